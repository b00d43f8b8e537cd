"""Both hosts, with intrinsics that the database has wrong or lacks."""

import json

import numpy as np
import pycolmap
import pytest
from captures import HEIGHT, Capture, bumpy, look_down, make_camera, strip
from running import run


def orbit(count, camera):
    """A chain over relief, with views that turn enough for a pair to show the focal length."""
    rng, tilt = np.random.default_rng(0), 8
    centers = [[2.5 * i, 3.0 * (i % 2), HEIGHT + rng.uniform(-1, 1)] for i in range(count)]
    poses = [
        look_down(c, rng, tilt * (1 - 2 * (i % 2)), wobble_deg=10) for i, c in enumerate(centers)
    ]
    return Capture(poses, bumpy, camera).match_pairs(reach=2, count=120)


def cameras_of(outcome):
    return json.loads((outcome.folder / "semigen.json").read_text())["cameras"]


def assert_right(capture, model, focal):
    assert model.num_reg_images() == len(capture.poses)
    assert capture.errors(model).max() < 0.02
    for camera in model.cameras.values():
        assert camera.mean_focal_length() == pytest.approx(focal, rel=0.03)


@pytest.mark.parametrize("factor", [0.3, 0.6, 1.5, 4, None])
def test_pairs_overrule_a_prior_and_the_report_has_both_values(mapper, factor):
    capture = orbit(6, make_camera("SIMPLE_RADIAL"))
    stated = make_camera("SIMPLE_RADIAL", 1000 * (factor or 1.44), prior=bool(factor))
    capture.stated_cameras = [stated] * 6
    outcome = mapper(capture)
    assert_right(capture, outcome.model, 1000)
    (camera,) = cameras_of(outcome)
    assert camera["prior_focal_length"] == (factor and pytest.approx(1000 * factor))
    assert camera["from_pairs"]["contradicts_prior"] == bool(factor)
    sigma = camera["from_pairs"]["uncertainty"]
    assert sigma < 0.1
    assert camera["from_pairs"]["focal_length"] == pytest.approx(1000, rel=3 * sigma)
    assert 0 < camera["uncertainty"] < 0.02
    assert f"rule out a focal length of {stated.focal_length:.0f}, and give" in outcome.log


@pytest.mark.parametrize("factors", [(2, 2), (1, 0.5), (0.6, 2.5), (1.8, 1.8, 1.8, 1.8, 1.8, 1.8)])
def test_several_cameras_are_each_calibrated(mapper, factors):
    capture = orbit(6, make_camera("SIMPLE_PINHOLE"))
    cameras = [make_camera("SIMPLE_PINHOLE", 1000 * factor) for factor in factors]
    capture.stated_cameras = cameras * (6 // len(cameras))
    assert_right(capture, mapper(capture).model, 1000)


@pytest.mark.parametrize("factor", [1, 0.6, 2])
def test_fisheye_keeps_a_plausible_distortion(mapper, factor):
    true = make_camera("OPENCV_FISHEYE", 600)
    true.params = [600, 600, 600, 450, 0.03, -0.01, 0, 0]
    stated = pycolmap.Camera(true.todict())
    stated.params = true.params * [factor, factor, 1, 1, 1, 1, 1, 1]
    capture = orbit(6, true)
    capture.stated_cameras = [stated] * 6
    model = mapper(capture).model
    assert_right(capture, model, 600)
    assert np.abs(model.camera(1).params[4:]).max() < 0.5


def test_distortion_does_not_run_away_on_a_drive(mapper):
    rng = np.random.default_rng(0)
    poses = [look_down([0, 0, 20 - 1.5 * i], rng, wobble_deg=0.2) for i in range(8)]
    capture = Capture(poses, bumpy, make_camera("SIMPLE_RADIAL"), noise_px=0.5)
    for first in range(6):
        capture.add_tracks([first, first + 1], 150).add_tracks([first, first + 1, first + 2], 25)
    model = mapper(capture.add_tracks([6, 7], 150)).model
    assert model.num_reg_images() == 8
    assert capture.errors(model).max() < 0.1
    assert abs(model.camera(1).params[3]) < 0.05


def drive(count, camera, wobble_deg):
    """Straight ahead, with tracks through five images."""
    rng = np.random.default_rng(0)
    poses = [look_down([0, 0, 24 - i], rng, wobble_deg=wobble_deg) for i in range(count)]
    capture = Capture(poses, bumpy, camera, noise_px=0.2)
    for first in range(count - 4):
        capture.add_tracks(range(first, first + 5), 150)
    return capture


def test_a_slight_distortion_does_not_move_the_focal_length_of_a_straight_drive(mapper):
    true = make_camera("SIMPLE_RADIAL")
    true.params = [1000, 600, 450, -0.02]
    capture = drive(12, true, wobble_deg=0.5)
    capture.stated_cameras = [make_camera()] * 12
    outcome = mapper(capture, "--SemiGeneralized.poses_first", 1)
    assert outcome.model.num_reg_images() == 12
    assert outcome.model.camera(1).mean_focal_length() == 1000
    assert cameras_of(outcome)[0]["held"]


def test_a_drive_with_turns_corrects_its_prior(mapper):
    capture = drive(12, make_camera("SIMPLE_PINHOLE"), wobble_deg=2)
    capture.stated_cameras = [make_camera("SIMPLE_PINHOLE", 1400)] * 12
    model = mapper(capture, "--SemiGeneralized.poses_first", 1).model
    assert model.num_reg_images() == 12
    assert model.camera(1).mean_focal_length() == pytest.approx(1000, rel=0.05)


def test_the_command_says_when_the_focal_length_stops_a_run(command):
    capture = strip(5, camera=make_camera("SIMPLE_PINHOLE")).match_pairs()
    capture.stated_cameras = [make_camera("SIMPLE_PINHOLE", 1440, prior=False)] * 5
    assert "The focal length kept" in run(*command.line(command.write(capture))).stdout


def test_an_input_models_focal_length_is_no_guess(mapper, tmp_path):
    capture = strip(6).match_pairs(count=100)
    capture.stated_cameras = [make_camera(focal=1440, prior=False)] * 6
    capture.model(range(4), first_id=1, step=1, camera_id=1).write(tmp_path)
    model = mapper(capture, "--input_path", tmp_path).model
    assert model.num_reg_images() == 6
    assert model.camera(1).mean_focal_length() == 1000


def test_continued_model_keeps_its_focal_length_and_its_plane_constraints(mapper, tmp_path):
    capture = strip(14).match_pairs(count=100)
    database = mapper.write(capture)
    capture.matches = {pair: m for pair, m in capture.matches.items() if max(pair) < 11}
    first = mapper(capture.write(tmp_path / "part.db"))
    outcome = mapper(database, "--input_path", first.folder)
    assert outcome.model.num_reg_images() == 14
    assert outcome.model.camera(1).mean_focal_length() == 1000
    assert cameras_of(outcome)[0]["held"]
    scales = capture.step_scales(outcome.model)
    assert scales.max() / scales.min() < 1.02
