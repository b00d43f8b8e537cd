"""Models whose keypoints or cameras are not the database's."""

import copy

import numpy as np
import pycolmap
import pytest
from captures import make_camera, zigzag
from running import error_of, run_here

import semigen

OPTIONS = {"min_model_size": 3, "num_threads": 1, "random_seed": 0, "extract_colors": False}
FLAGS = ["--Mapper.num_threads", 1, "--Mapper.random_seed", 0, "--Mapper.extract_colors", 0]
FAR = pycolmap.Sim3d(1.0, pycolmap.Rotation3d(), [5e5, 4e6, 0])


@pytest.fixture(scope="module")
def capture():
    capture = zigzag(7)
    for first in range(5):
        capture.add_tracks([first, first + 1, first + 2], 60)
    return capture


def foreign(capture, images, keypoints):
    """True poses, with wrong points on keypoints that are not the database's."""
    model = capture.model(images, first_id=1, step=1)
    for index in images:
        pixels = capture.keypoints[index].copy()
        if keypoints == "reordered":  # Their number and the last one stay.
            pixels[:-1] = pixels[-2::-1]
        elif keypoints == "more":
            pixels = np.vstack([pixels + 3] * 3)
        model.image(index + 1).points2D = [pycolmap.Point2D(xy) for xy in pixels]
    for k in range(0 if keypoints == "none" else 20):
        at = 2 * len(capture.keypoints[images[0]]) + k if keypoints == "more" else k
        track = pycolmap.Track([pycolmap.TrackElement(i + 1, at) for i in images[:2]])
        model.add_point3D(np.array([k, 0.0, 5]), track, np.array([9, 9, 9], np.uint8))
    return model


def store(model, folder):
    folder.mkdir(parents=True)
    model.write(folder)
    return folder


def assert_right(capture, model):
    assert model.num_reg_images() == 7
    assert capture.errors(model).max() < 0.01
    model.update_point_3d_errors()
    assert max(point.error for point in model.points3D.values()) < 2
    assert min(image.num_points3D for image in model.images.values()) >= 55


def extend(capfd, capture, tmp_path, model, *flags, command="register"):
    paths = ["--input_path", store(model, tmp_path / "in"), "--output_path", tmp_path / "out"]
    paths += ["--database_path", capture.write(tmp_path / "database.db")]
    paths += ["--image_path", tmp_path] if command == "mapper" else []
    return run_here(capfd, command, *paths, *FLAGS, *flags)


@pytest.mark.parametrize("keypoints", ["reordered", "more", "none"])
def test_register_gives_fixed_images_points(capfd, capture, tmp_path, keypoints):
    given = foreign(capture, range(6), keypoints)
    given.transform(FAR)
    done = extend(capfd, capture, tmp_path, given)
    assert ("triangulated again" in done.stdout) == (keypoints != "none"), done.stderr
    model = pycolmap.Reconstruction(tmp_path / "out")
    assert_right(capture, model)
    for image in given.images.values():
        center = model.image(image.image_id).projection_center()
        np.testing.assert_allclose(center, image.projection_center(), rtol=0, atol=1e-7)


@pytest.mark.parametrize("ours", [0, 1])
def test_mapper_continues_from_the_poses(capfd, capture, tmp_path, ours):
    given = foreign(capture, range(5), "reordered")
    done = extend(
        capfd, capture, tmp_path, given, "--Mapper.semi_generalized", ours, command="mapper"
    )
    assert "triangulated again" in done.stdout, done.stderr
    assert_right(capture, pycolmap.Reconstruction(tmp_path / "out"))


def test_merge_joins_models_of_other_databases(capture, tmp_path):
    store(foreign(capture, range(4), "more"), tmp_path / "in/0")
    second = foreign(capture, range(4, 7), "reordered")
    second.transform(pycolmap.Sim3d(3.0, pycolmap.Rotation3d(np.ones(3)), [9, 0, 0]))
    store(second, tmp_path / "in/1")
    database = capture.write(tmp_path / "database.db")
    (model,) = semigen.merge(database, tmp_path / "in", tmp_path / "out", OPTIONS).values()
    assert_right(capture, model)


def seen_by(capture, camera):
    other = copy.copy(capture)
    other.camera = camera
    return other.model(range(6))


def test_a_camera_of_another_kind_and_size_is_converted(capfd, capture, tmp_path):
    camera = make_camera("SIMPLE_RADIAL")
    camera.rescale(0.5)
    done = extend(capfd, capture, tmp_path, seen_by(capture, camera))
    assert "SIMPLE_RADIAL 600x450 to PINHOLE 1200x900" in done.stdout, done.stderr
    model = pycolmap.Reconstruction(tmp_path / "out")
    assert_right(capture, model)
    np.testing.assert_allclose(model.camera(1).params, capture.camera.params)


def test_a_camera_that_the_databases_cannot_express_is_kept(capfd, tmp_path):
    capture = zigzag(7, camera=make_camera("OPENCV_FISHEYE")).match_pairs(reach=2)
    capture.stated_cameras = [make_camera()] * 7
    done = extend(capfd, capture, tmp_path, capture.model(range(6)))
    assert done.returncode == 0, done.stderr
    model = pycolmap.Reconstruction(tmp_path / "out")
    assert_right(capture, model)
    assert model.camera(1).model_name == "OPENCV_FISHEYE"


def test_a_camera_of_another_shape_is_named(capfd, capture, tmp_path):
    camera = make_camera()
    camera.height = 800
    assert "another shape" in error_of(extend(capfd, capture, tmp_path, seen_by(capture, camera)))
