"""Lenses that the database's camera does not fit, and rigs, on both hosts."""

import json

import numpy as np
import pycolmap
import pytest
from captures import make_camera, zigzag
from reconstructing import Project
from running import SEMIGEN, error_of, run
from tiny_photos import pixels, save

import semigen

CHOOSE = ("--SemiGeneralized.choose_camera_model", 1)
COUNT = 8


def tracked(camera):
    capture = zigzag(COUNT, camera=camera)
    for first in range(COUNT - 2):
        capture.add_tracks([first, first + 1, first + 2], 120)
    return capture


def fisheye_capture():
    capture = tracked(make_camera("OPENCV_FISHEYE", 520))
    capture.stated_cameras = [make_camera("SIMPLE_RADIAL", 1440, prior=False)] * COUNT
    return capture


def two_lenses():
    capture = tracked(make_camera("SIMPLE_RADIAL"))
    for image in range(5, COUNT):
        capture.keypoints[image] = (capture.keypoints[image] - (600, 450)) * 0.85 + (600, 450)
    return capture


def report_of(outcome):
    return json.loads((outcome.folder / "semigen.json").read_text())


def assert_is_right(capture, outcome):
    assert outcome.model.num_reg_images() == COUNT
    assert capture.errors(outcome.model).max() < 0.02
    assert report_of(outcome)["check"]["verdict"] == "sound"
    assert outcome.model.num_points3D() > 500
    assert outcome.model.compute_mean_reprojection_error() < 0.6


@pytest.mark.parametrize(
    ("make", "models"),
    [(fisheye_capture, ["SIMPLE_RADIAL_FISHEYE"]), (two_lenses, ["SIMPLE_RADIAL"] * 2)],
)
def test_chosen_cameras_are_stored_and_the_model_still_goes_with_its_database(mapper, make, models):
    capture = make()
    database = mapper.write(capture)
    outcome = mapper(database, *CHOOSE)
    assert_is_right(capture, outcome)
    assert [camera.model_name for camera in outcome.model.cameras.values()] == models
    described = report_of(outcome)["cameras"]
    assert [camera["model"] for camera in described] == models
    assert {camera["in_database"]["model"] for camera in described} == {"SIMPLE_RADIAL"}

    check = "check" if mapper.program == SEMIGEN else "semigen_check"
    done = run(mapper.program, check, "--database_path", database, "--input_path", outcome.folder)
    assert done.returncode == 0, done.stdout + done.stderr
    assert_is_right(capture, mapper(database, "--input_path", outcome.folder))


def test_without_the_flag_the_camera_stays_and_is_named(mapper):
    outcome = mapper(two_lenses())
    assert outcome.model.num_cameras() == 1
    finding = report_of(outcome)["check"]["findings"][0]
    assert "camera 1 is two" in finding["detail"]
    assert "verified" not in {image.get("status") for image in outcome.report.values()}


@pytest.mark.parametrize("poses_first", [0, 1])
def test_the_principal_point_is_refined_if_the_flag_says_so(mapper, poses_first):
    lens = make_camera("SIMPLE_RADIAL")
    lens.params = [1000, 630, 425, 0]
    capture = tracked(lens)
    capture.stated_cameras = [make_camera("SIMPLE_RADIAL")] * COUNT
    mode = ("--SemiGeneralized.poses_first", poses_first)
    outcome = mapper(capture, *mode, "--Mapper.ba_refine_principal_point", 1)
    np.testing.assert_allclose(outcome.model.camera(1).params[1:3], [630, 425], atol=8)
    np.testing.assert_array_equal(mapper(capture, *mode).model.camera(1).params[1:3], [600, 450])


@pytest.mark.parametrize("poses_first", [0, 1])
def test_a_calibration_beyond_colmaps_limits_keeps_its_points(mapper, poses_first):
    lens = make_camera("FULL_OPENCV")
    lens.params = [1000, 1000, 600, 450, 1.5, 0, 0, 0, 0, 1.45, 0, 0]
    capture = tracked(lens)
    database = mapper.write(capture)
    outcome = mapper(database, "--SemiGeneralized.poses_first", poses_first)
    assert_is_right(capture, outcome)
    assert_is_right(capture, mapper(database, "--input_path", outcome.folder))


def test_the_page_has_the_parameters_and_the_residuals(command, tmp_path):
    outcome = command(fisheye_capture(), *CHOOSE)
    (camera,) = report_of(outcome)["cameras"]
    field = camera["mean_residuals"]
    assert len(field["x"]) == len(field["count"]) == field["columns"] * field["rows"]
    assert abs(camera["params"][0] - 520) < 3 * camera["final_uncertainty"][0] < 20
    run(SEMIGEN, "report", "--input_path", outcome.folder, "--output_path", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "<td>SIMPLE_RADIAL_FISHEYE</td>" in page
    assert "The database has SIMPLE_RADIAL." in page
    assert "The mean residuals of camera 1" in page


def test_a_merge_takes_the_camera_model_that_one_of_its_inputs_needs(tmp_path):
    capture = tracked(make_camera("SIMPLE_RADIAL_FISHEYE"))
    capture.stated_cameras = [make_camera("SIMPLE_RADIAL")] * COUNT
    larger, smaller = capture.model(range(5)), capture.model(range(3, COUNT - 1))
    larger.camera(7).model = pycolmap.CameraModelId.SIMPLE_RADIAL
    larger.camera(7).params = [1000, 600, 450, -0.25]
    database = capture.write(tmp_path / "database.db")
    options = {"min_model_size": 3, "num_threads": 1, "extract_colors": False}
    (model,) = semigen.merge(database, [larger, smaller], tmp_path / "out", options).values()
    assert (model.num_reg_images(), model.camera(1).model_name) == (COUNT, "SIMPLE_RADIAL_FISHEYE")
    assert capture.errors(model).max() < 0.02


LEFT = {"image_prefix": "left/", "ref_sensor": True}
RIGHT = {"image_prefix": "right/"}
POSE = {"cam_from_rig_rotation": [1, 0, 0, 0], "cam_from_rig_translation": [-0.5, 0, 0]}


@pytest.fixture
def rig_project(tmp_path):
    """The right camera is one step ahead of the left one, and the rig takes two at a time."""
    project = Project(tmp_path)
    for index in range(6):
        save(project.photos / ("left", "right")[index % 2] / f"{index // 2}.png", pixels(index))
    return project


def write_config(project, *cameras):
    path = project.photos.with_name("rig.json")
    path.write_text(json.dumps([{"cameras": cameras}]))
    return path


def test_reconstruct_takes_a_rig_and_has_its_scale(rig_project):
    lens = {"camera_model_name": "SIMPLE_PINHOLE", "camera_params": [240, 100, 75]}
    config = write_config(rig_project, LEFT | lens, RIGHT | lens | POSE)
    (model,) = semigen.reconstruct(
        rig_project.photos, rig_project.space, rig_config_path=config, rematch=False
    ).values()
    first, last = (model.find_image_with_name(f"left/{k}.png").projection_center() for k in (0, 2))
    assert np.linalg.norm(last - first) == pytest.approx(2, rel=0.02)

    write_config(rig_project, LEFT | lens, RIGHT | lens)
    printed = rig_project("--rig_config_path", config, "--rematch", 0)
    assert "the rig configuration has changed" in printed
    model = pycolmap.Reconstruction(rig_project.space / "sparse" / "0")
    assert (model.num_reg_frames(), model.num_reg_images()) == (3, 6)


@pytest.mark.parametrize(
    ("cameras", "cause"),
    [
        ([RIGHT], "just one camera"),
        ([LEFT, {"image_prefix": "top/"}], "has no photo"),
        ([LEFT, {"image_prefix": ""}], "shares its photos"),
        ([LEFT, {}], "image_prefix"),
        ([LEFT | POSE, RIGHT], "is the reference"),
        ([LEFT, RIGHT | {"cam_from_rig_rotation": [1, 0, 0, 0]}], "3 numbers"),
        ([LEFT, RIGHT | POSE | {"cam_from_rig_rotation": [0, 0, 0, 0]}], "unit quaternion"),
        ([LEFT, RIGHT | {"camera_model_name": "OPENCV", "camera_params": [1]}], "parameters"),
    ],
)
def test_a_malformed_rig_is_refused_before_any_work(rig_project, cameras, cause):
    config = write_config(rig_project, *cameras)
    assert cause in error_of(rig_project.run("--rig_config_path", config))
    assert not rig_project.database.exists()


def test_a_fisheye_that_colmap_has_not_verified_is_named(command):
    capture = fisheye_capture()
    capture.stated_cameras = [make_camera("OPENCV_FISHEYE", prior=False)] * COUNT
    database = command.write(capture)
    with pycolmap.Database.open(database) as opened:
        opened.clear_two_view_geometries()
    assert "a fisheye without a focal length" in error_of(run(*command.line(database)))


def test_reconstruct_verifies_a_fisheye_without_a_focal_length(tmp_path):
    project = Project(tmp_path)
    for index in range(3):
        save(project.photos / f"{index}.png", pixels(index))
    printed = project.run("--ImageReader.camera_model", "OPENCV_FISHEYE", "--rematch", 0).stdout
    assert "verified again" in printed
    assert project.query("SELECT COUNT(*) FROM two_view_geometries WHERE rows > 0") == [(3,)]
    fisheye = int(pycolmap.CameraModelId.OPENCV_FISHEYE)
    assert project.query("SELECT model, prior_focal_length FROM cameras") == [(fisheye, 0)]


def test_localize_borrows_the_models_camera_and_bounds_the_error(tmp_path):
    capture = tracked(make_camera("OPENCV_FISHEYE", 520))
    capture.stated_cameras[4] = make_camera("SIMPLE_RADIAL", 1440, prior=False)
    references = capture.model([index for index in range(COUNT) if index != 4])
    database = capture.write(tmp_path / "database.db")
    (found,) = semigen.localize(references, database_path=database).values()
    assert (found.camera_model, found.status) == ("OPENCV_FISHEYE", "verified")
    error = (found.cam_from_world * capture.poses[4].inverse()).translation
    assert np.linalg.norm(error) < found.center_bound < 0.1
