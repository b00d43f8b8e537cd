"""The status that `semigen check` gives each image, on scenes whose evidence is known."""

import json
import re

import numpy as np
import pycolmap
import pytest
from captures import flat, strip, survey
from networks import (
    check,
    displaced,
    flat_chain,
    rough_chain,
    statuses,
    tracked,
    triangles,
    tripod_pan,
    with_a_tail,
    zoom,
)
from pose_errors import compare, covariances, truth_of
from running import run_here

ELSEWHERE = pycolmap.Sim3d(37.0, pycolmap.Rotation3d([0.4, -2.0, 1.1]), [5e5, -4e6, 300.0])
SCENES = [tracked, triangles, flat_chain, rough_chain]


def named_in(advice):
    return {int(number) for number in re.findall(r"(\d{4})\.jpg", advice)}


def check_with(capture, poses):
    capture.poses = poses
    return check(capture)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scene", [tracked, triangles])
def test_redundant_evidence_verifies(scene, seed):
    found = check(scene(8, seed=seed))
    assert statuses(found["images"]) == ["verified"] * 8
    assert found["verdict"] == "sound"
    assert "8 verified, 0 assumed, 0 undetermined" in found["summary"]
    assert not any("advice" in image for image in found["images"].values())


@pytest.mark.parametrize("seed", range(3))
def test_chain_over_flat_ground_rests_on_the_plane(seed):
    """Photos that look straight down at a plane say little of the focal length either."""
    found = check(flat_chain(seed=seed))
    assert set(statuses(found["images"])) - {"assumed: focal_prior"} == {"assumed: plane"}
    assert found["verdict"] == "sound"
    assert "resting on a plane" in found["summary"]


def test_chain_with_shared_surfaces_has_nothing_to_confirm_it():
    capture = strip(6, overlap=0.7, ground=lambda x, y: np.sin(0.9 * x) * np.cos(0.7 * y))
    found = check(capture.match_pairs(count=600))
    assert set(statuses(found["images"])) <= {"assumed: single_pair", "assumed: plane"}
    assert found["verdict"] == "sound"


@pytest.mark.parametrize("seed", range(3))
def test_chain_over_rough_ground_is_undetermined(seed):
    found = check(rough_chain(seed=seed))
    assert "undetermined: loose_link" in statuses(found["images"])
    assert "verified" not in statuses(found["images"])
    assert found["verdict"] == "suspect"
    assert {finding["kind"] for finding in found["findings"]} == {"undetermined"}


def test_position_priors_lift_a_loose_chain():
    """The steps are 72 m long, and the receiver errs by 0.3 m."""
    capture = rough_chain(8).locate(0.03)
    capture.positions *= 10
    found = check(capture)
    assert {image["status"] for image in found["images"].values()} == {"assumed"}
    assert "assumed: position_prior" in statuses(found["images"])
    assert found["verdict"] == "sound"
    assert "position priors" in found["summary"]


def test_position_priors_as_vague_as_a_step_lift_nothing():
    capture = rough_chain(8)
    without = check(capture)
    capture.locate(7.0).positions *= 10
    assert statuses(check(capture)["images"]) == statuses(without["images"])


def test_drift_does_not_split_a_long_strip():
    found = check(flat_chain(120, points=60))
    assert "assumed: drift" in statuses(found["images"])
    assert {image["status"] for image in found["images"].values()} == {"assumed"}
    assert found["verdict"] == "sound"


@pytest.mark.parametrize("count", [1, 3])
def test_advice_names_the_loose_link(count):
    """Of the verified images, only 3 and 4 overlap image 5."""
    found = check(with_a_tail(count))
    assert statuses(found["images"]) == ["verified"] * 5 + ["undetermined: loose_link"] * count
    tail = list(found["images"])[5:]
    for name in tail:
        assert found["images"][name]["advice"].endswith("a photo between 0004.jpg and 0005.jpg.")
        assert named_in(found["images"][name]["advice"]) == {3, 4, 5}
    assert [finding["images"] for finding in found["findings"]] == [tail]


def test_image_that_needs_both_its_pairs_is_not_verified():
    """Either pair could be wrong about the direction within their plane, and none would notice."""
    capture = triangles(7)
    del capture.matches[3, 6]
    assert [pair for pair in capture.matches if 6 in pair] == [(4, 6), (5, 6)]
    assert statuses(check(capture)["images"]) == ["verified"] * 6 + ["assumed: single_pair"]


def test_single_row_of_triangles_is_sound_and_rests_on_each_pair():
    """Without one of its pairs, no scale passes from one end to the other."""
    found = check(triangles(8, reach=2))
    assert statuses(found["images"]) == ["assumed: single_pair"] * 8
    assert found["verdict"] == "sound"


@pytest.mark.parametrize("scene", [tracked, triangles])
def test_plane_carries_the_scale_to_a_single_pair(scene):
    capture = scene(7, points=300, ground=flat)
    capture.matches = {pair: rows for pair, rows in capture.matches.items() if 6 not in pair}
    last = check(capture.add_tracks([5, 6], 600))["images"]["0006.jpg"]
    assert last["status"] == "assumed", last["status_reason"]


def test_image_with_no_pair_is_undetermined():
    capture = tracked(7)
    capture.matches = {pair: rows for pair, rows in capture.matches.items() if 6 not in pair}
    found = check(capture)
    assert statuses(found["images"]) == ["verified"] * 6 + ["undetermined: no_pair"]
    assert found["verdict"] == "suspect"


def test_invented_baselines_of_a_pan_are_undetermined():
    capture = tripod_pan()
    poses = [pycolmap.Rigid3d(pose.rotation, capture.rng.normal(0, 1, 3)) for pose in capture.poses]
    found = check_with(capture, poses)
    assert set(statuses(found["images"])) == {"undetermined: no_parallax"}
    assert found["verdict"] == "suspect"


def test_zoom_is_named():
    found = check(zoom(tracked(8), np.linspace(0.9, 1.1, 8)))
    assert "focal_length" in {finding["kind"] for finding in found["findings"]}


def test_zoom_that_no_pair_fits_is_suspect():
    found = check(zoom(tracked(8), np.linspace(0.9, 1.1, 8)[[3, 7, 0, 5, 1, 6, 2, 4]]))
    assert found["verdict"] == "suspect"
    assert "verified" not in statuses(found["images"])


@pytest.mark.parametrize("seed", range(2))
def test_noise_on_flat_ground_does_not_pass_for_a_focal_length(seed):
    found = check(flat_chain(200, points=60, seed=seed))
    assert found["verdict"] == "sound"


def test_command_writes_the_statuses_and_fails_on_an_undetermined_part(tmp_path, capfd):
    capture = with_a_tail(1)
    (tmp_path / "model").mkdir()
    capture.model(range(6)).write(tmp_path / "model")
    paths = ["--database_path", capture.write(tmp_path / "database.db")]
    paths += ["--input_path", tmp_path / "model", "--output_path", tmp_path / "check.json"]
    done = run_here(capfd, "check", *paths)
    assert done.returncode not in (0, 1)
    assert "5 verified, 0 assumed, 1 undetermined" in done.stdout
    (model,) = json.loads((tmp_path / "check.json").read_text())["models"]
    assert model["images"] == list(check(capture)["images"].values())


@pytest.mark.parametrize("degrees", [3.6, 6])
@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("images", [[4], [9], [7, 8, 9]], ids=["inner", "last", "part"])
@pytest.mark.parametrize("scene", [tracked, triangles])
def test_turned_images_are_never_verified(scene, images, axis, degrees):
    capture = scene(10)
    poses = displaced(capture.poses, images, images[0], turn_deg=degrees * np.eye(3)[axis])
    found = statuses(check_with(capture, poses)["images"])
    assert "verified" not in [found[image] for image in images], found


@pytest.mark.parametrize(
    ("images", "scale"),
    [*(([9], scale) for scale in (0.85, 0.95, 1.05, 1.15)), ([7, 8, 9], 0.85), ([7, 8, 9], 1.15)],
    ids=str,
)
@pytest.mark.parametrize("scene", [tracked, triangles])
def test_images_that_a_wrong_scale_misplaces_are_never_verified(scene, images, scale):
    """The scale is about the first image, so the shifts are over twice the limit."""
    capture = scene(10)
    found = statuses(
        check_with(capture, displaced(capture.poses, images, 0, scale=scale))["images"]
    )
    assert "verified" not in [found[image] for image in images], found


@pytest.mark.parametrize("scale", [0.95, 1.05])
@pytest.mark.parametrize("scene", [tracked, triangles])
def test_part_that_an_alignment_can_absorb_leaves_no_verified_image_misplaced(scene, scale):
    """A compromise places more than the seven right images, so the blame may fall on those."""
    capture = scene(10)
    truth = truth_of(capture)
    found = check_with(capture, displaced(capture.poses, [7, 8, 9], 0, scale=scale))
    assert found["verdict"] == "suspect"
    errors = compare(truth_of(capture), truth, found["images"])
    assert np.all(errors.over_limits[np.array(statuses(found["images"])) == "verified"] < 1)


@pytest.mark.parametrize("scale", [0.85, 1.15])
@pytest.mark.parametrize("scene", [tracked, triangles])
def test_far_end_of_a_step_in_scale_is_never_verified(scene, scale):
    """Against the right images, the last one is off by 5% of the model's size."""
    capture = scene(10)
    poses = displaced(capture.poses, [7, 8, 9], 6, scale=scale)
    found = statuses(check_with(capture, poses)["images"])
    assert found[9] != "verified", found


@pytest.mark.parametrize("degrees", [3.6, 6])
def test_pair_that_agrees_with_a_wrong_pose_does_not_verify_it(degrees):
    capture = tracked(7)
    capture.matches = {pair: rows for pair, rows in capture.matches.items() if 6 not in pair}
    capture.poses = displaced(capture.poses, [6], 6, turn_deg=(0, 0, degrees))
    found = statuses(check(capture.add_tracks([5, 6], 600))["images"])
    assert found[:6] == ["verified"] * 6
    assert found[6] != "verified"


def assert_alike(first, second, tolerance):
    assert statuses(first["images"]) == statuses(second["images"])
    assert first["verdict"] == second["verdict"]
    for name, image in first["images"].items():
        if image["status"] != "undetermined":
            for key in ("center", "rotation_deg"):
                other = second["images"][name]["final_uncertainty"][key]
                assert other == pytest.approx(image["final_uncertainty"][key], rel=tolerance)


@pytest.mark.parametrize("scene", SCENES)
def test_frame_scale_and_ids_of_the_model_change_nothing(scene):
    capture = scene()
    first = check(capture)
    second = check(capture, capture.model(range(6), ELSEWHERE, first_id=3, step=11, camera_id=2))
    assert_alike(first, second, 0.05)
    turn = ELSEWHERE.rotation.matrix()
    for name, image in first["images"].items():
        if image["status"] != "undetermined":
            expected = turn @ covariances(image) @ turn.T
            expected[1] *= ELSEWHERE.scale**2
            gaps = np.linalg.norm(covariances(second["images"][name]) - expected, axis=(1, 2))
            assert np.all(gaps < 0.1 * np.linalg.norm(expected, axis=(1, 2)))


@pytest.mark.parametrize("scene", SCENES)
def test_order_of_matches_and_seed_change_nothing(scene):
    capture = scene()
    first = check(capture)
    capture.matches = {pair: capture.rng.permutation(m) for pair, m in capture.matches.items()}
    assert_alike(first, check(capture, seed=1), 0.25)


@pytest.mark.parametrize("scene", [tracked, triangles, flat_chain])
def test_no_image_of_the_database_comes_first(scene):
    capture = scene()
    first = check(capture)
    capture.poses.reverse()
    capture.names.reverse()
    capture.keypoints.reverse()
    capture.matches = {(5 - b, 5 - a): m[:, ::-1] for (a, b), m in capture.matches.items()}
    assert_alike(first, check(capture), 0.25)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("scatter", "lag"), [(20, 0), (1, 17)], ids=["scatter", "lag"])
def test_poor_gps_with_no_stated_error_leaves_a_right_model_sound(scatter, lag, seed):
    """The flight is 70 m above the ground, and turns round after each line."""
    metres = 7
    capture = survey(4, 6, seed=seed).locate(scatter / metres)
    capture.positions *= metres
    capture.positions[:, 0] += lag * np.repeat([1, -1, 1, -1], 6)
    found = check(capture)
    assert found["verdict"] == "sound", found["summary"]
    capture.positions = []
    assert statuses(found["images"]) == statuses(check(capture)["images"])
