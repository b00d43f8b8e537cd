"""What the mapper does with the statuses of its images."""

import json

import numpy as np
import pytest
from captures import make_camera, stereo_flight
from networks import (
    displaced,
    flat_chain,
    miscalibrate,
    ring,
    statuses,
    tracked,
    triangles,
    tripod_pan,
    with_a_tail,
    zoom,
)
from pose_errors import CHI_SQUARE_95, compare, poses_of, truth_of
from running import Outcome, run

DEFAULT_SIZE = ("--Mapper.min_model_size", 10)
VERIFIED_ONLY = ("--SemiGeneralized.verified_only", 1)


def whole_report(outcome):
    return json.loads((outcome.folder / "semigen.json").read_text())


def all_models(mapper):
    return [Outcome(file.parent, "") for file in sorted(mapper.output.rglob("images.bin"))]


def errors_of(capture, outcome):
    return compare(poses_of(outcome.model), truth_of(capture), outcome.report)


def with_a_single_pair(scene):
    """The last image has one pair, whose many matches share a smooth surface with the others."""
    capture = scene(7, points=600, ground=lambda x, y: np.sin(0.9 * x) * np.cos(0.7 * y))
    capture.matches = {pair: rows for pair, rows in capture.matches.items() if 6 not in pair}
    return capture.add_tracks([5, 6], 600)


def write_input(capture, images, folder):
    given = capture.model(images, first_id=1, step=1, camera_id=1)
    (folder / "input").mkdir()
    given.write(folder / "input")
    return given, ("--input_path", folder / "input")


def assert_unmoved(given, outcome):
    poses = poses_of(outcome.model)
    for name, pose in poses_of(given).items():
        np.testing.assert_allclose(poses[name].matrix(), pose.matrix(), atol=1e-6)


@pytest.mark.parametrize("scene", [tracked, triangles])
def test_redundant_scene_is_delivered_verified(mapper, scene):
    capture = scene(8)
    outcome = mapper(capture)
    assert statuses(outcome.report) == ["verified"] * 8
    assert "8 verified, 0 assumed, 0 undetermined" in whole_report(outcome)["check"]["summary"]
    assert errors_of(capture, outcome).chi_squares.max() < 2 * CHI_SQUARE_95


def test_summary_says_what_assumed_images_rest_on(mapper):
    outcome = mapper(flat_chain())
    assert [image["status"] for image in outcome.report.values()] == ["assumed"] * 6
    assert "resting on a plane" in whole_report(outcome)["check"]["summary"]


def test_image_beyond_a_loose_link_is_left_out_with_a_reason(mapper):
    outcome = mapper(with_a_tail(1))
    assert statuses(outcome.report) == ["verified"] * 5
    absent = outcome.report["0005.jpg"]
    assert not absent["registered"]
    assert "undetermined" in absent["reason"]
    assert absent["advice"]


@pytest.mark.parametrize("seed", range(2))
def test_rough_chain_costs_neither_the_model_before_it_nor_a_misplaced_image(mapper, seed):
    capture = with_a_tail(4, seed=seed)
    outcome = mapper(capture, *DEFAULT_SIZE)
    assert len(statuses(outcome.report)) >= 5
    for outcome in all_models(mapper):
        assert not any(status.startswith("undetermined") for status in statuses(outcome.report))
        assert all(one["registered"] or one["advice"] for one in outcome.report.values())
        assert errors_of(capture, outcome).over_limits.max() < 1


@pytest.mark.parametrize("seed", range(3))
def test_noisy_strip_with_little_overlap_is_placed_whole(mapper, seed):
    capture = flat_chain(30, points=150, seed=seed, noise_px=1.0)
    outcome = mapper(capture, *DEFAULT_SIZE)
    assert [image["status"] for image in outcome.report.values()] == ["assumed"] * 30
    assert errors_of(capture, outcome).over_limits.max() < 1


@pytest.mark.parametrize("scene", [tracked, triangles])
def test_verified_only_leaves_out_what_rests_on_one_pair(mapper, scene):
    capture = with_a_single_pair(scene)
    assert statuses(mapper(capture).report) == ["verified"] * 6 + ["assumed: single_pair"]
    outcome = mapper(capture, *VERIFIED_ONLY)
    assert statuses(outcome.report) == ["verified"] * 6
    assert outcome.model.num_reg_images() == 6
    assert outcome.report["0006.jpg"]["reason"] == "not_verified"
    assert "0005.jpg" in outcome.report["0006.jpg"]["advice"]


def test_verified_only_makes_no_model_of_a_chain(mapper):
    done = run(*mapper.line(mapper.write(flat_chain()), *VERIFIED_ONLY))
    assert done.returncode in (0, 1), done.stderr
    assert all_models(mapper) == []


@pytest.mark.parametrize("flags", [(), VERIFIED_ONLY], ids=["default", "verified_only"])
@pytest.mark.parametrize("how", ["register", "fix"])
def test_inputs_only_get_their_status(mapper, tmp_path, how, flags):
    """Input image 0 is turned by 6 degrees, and nothing fixes the distance of input image 8."""
    capture = tracked(9)
    capture.matches = {pair: rows for pair, rows in capture.matches.items() if 8 not in pair}
    capture.add_tracks([7, 8], 30)
    capture.poses = displaced(capture.poses, [0], 0, turn_deg=(0, 0, 6))
    given, path = write_input(capture, [0, 1, 2, 3, 4, 5, 8], tmp_path)
    if how == "register":
        name = "register" if mapper.program.name == "semigen" else "image_registrator"
        outcome = mapper(capture, *path, *flags, command=name)
    else:
        fixed = "frames" if "fix_existing_frames" in mapper.help() else "images"
        outcome = mapper(capture, *path, *flags, f"--Mapper.fix_existing_{fixed}", 1)
    assert_unmoved(given, outcome)
    assert outcome.report["0000.jpg"]["status"] == "undetermined"
    assert outcome.report["0008.jpg"]["status"] != "verified"
    assert outcome.report["0006.jpg"]["registered"]
    assert whole_report(outcome)["check"]["verdict"] == "suspect"


@pytest.mark.parametrize("stated_focal", [1000.0, 1300.0])
def test_tripod_pan_gives_no_model(mapper, stated_focal):
    capture = tripod_pan()
    capture.stated_cameras = [make_camera(focal=stated_focal)] * 6
    done = run(*mapper.line(mapper.write(capture)))
    assert done.returncode in (0, 1), done.stderr
    assert all_models(mapper) == []
    assert "one spot" in done.stdout + done.stderr


@pytest.mark.parametrize("order", [range(8), [3, 7, 0, 5, 1, 6, 2, 4]], ids=["steady", "erratic"])
def test_zooming_camera_is_not_sound(mapper, order):
    capture = zoom(tracked(8), np.linspace(0.9, 1.1, 8)[list(order)])
    done = run(*mapper.line(mapper.write(capture)))
    assert "zoom" in (done.stdout + done.stderr).replace(str(mapper.folder), "")
    for path in mapper.output.rglob("semigen.json"):
        report = json.loads(path.read_text())
        assert "focal_length" in {finding["kind"] for finding in report["check"]["findings"]}
        assert "verified" not in {image.get("status") for image in report["images"]}


def test_exact_calibration_survives_a_ring(mapper):
    capture = ring(noise_px=0.5)
    outcome = mapper(capture)
    assert outcome.model.num_reg_images() == 14
    (camera,) = outcome.model.cameras.values()
    np.testing.assert_allclose(camera.params, capture.camera.params, rtol=0.01)
    assert errors_of(capture, outcome).over_limits.max() < 1


def test_rig_gets_statuses(mapper, tmp_path):
    if "ba_refine_sensor_from_rig" not in mapper.help():
        pytest.skip("this COLMAP has no rigs")
    capture = stereo_flight(5, tmp_path / "rig.db")
    outcome = mapper(tmp_path / "rig.db")
    assert outcome.model.num_reg_images() == 10
    assert {image["status"] for image in outcome.report.values()} <= {"verified", "assumed"}
    assert errors_of(capture, outcome).chi_squares.max() < 2 * CHI_SQUARE_95


@pytest.mark.parametrize("scene", [tracked, triangles, flat_chain])
def test_final_points_agree_with_the_poses(mapper, scene):
    capture = miscalibrate(scene(), seed=0)
    model = mapper(capture).model
    assert model.num_points3D() > 100
    before = model.compute_mean_reprojection_error()
    model.update_point_3d_errors()
    after = model.compute_mean_reprojection_error()
    assert after == pytest.approx(before, abs=0.01)
    assert after < 2 * capture.noise_px
