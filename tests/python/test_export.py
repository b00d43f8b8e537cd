"""`semigen export`, on photos of a far sky whose colour is its direction in the world."""

import json

import numpy as np
import pycolmap
import pytest
from captures import flat, zigzag
from PIL import Image
from running import SEMIGEN, contents, error_of, run

import semigen

CAMERAS = {
    "SIMPLE_RADIAL": ([150, 100, 75, 0], 1),
    "PINHOLE": ([150, 155, 92, 80], 1),
    "OPENCV": ([150, 150, 103, 72, -0.15, 0.02, 0.001, 0], 1),
    "OPENCV_FISHEYE": ([64, 64, 100, 75, 0.01, 0, 0, 0], 5),
    "EQUIRECTANGULAR": ([256, 128], 6),
}


def colors_of(camera, pose):
    pixels = np.mgrid[: camera.width, : camera.height].T.reshape(-1, 2) + 0.5
    directions = np.nan_to_num(camera.cam_ray_from_img(pixels)) @ pose.rotation.matrix()
    return (127.5 + 127 * directions).reshape(camera.height, camera.width, 3)


def write_sky(folder, model_name="PINHOLE"):
    """Two photos with one name in two folders, and their model."""
    rng = np.random.default_rng(0)
    width, height = (256, 128) if model_name == "EQUIRECTANGULAR" else (200, 150)
    params = CAMERAS[model_name][0]
    camera = pycolmap.Camera(
        camera_id=1, model=model_name, width=width, height=height, params=params
    )
    points = 50 * camera.cam_ray_from_img(rng.uniform(0.04, 0.96, (200, 2)) * [width, height])
    points = points[points[:, 2] > 5]
    model = pycolmap.Reconstruction()
    model.add_camera_with_trivial_rig(camera)
    for number in (1, 2):
        pose = pycolmap.Rigid3d(pycolmap.Rotation3d(rng.normal(0, 0.01, 3)), rng.normal(0, 0.3, 3))
        name, pixels = f"day {number}/a.png", camera.img_from_cam(pose * points)
        image = pycolmap.Image(name=name, keypoints=pixels, camera_id=1, image_id=number)
        model.add_image_with_trivial_frame(image, pose)
        (folder / name).parent.mkdir(parents=True)
        Image.fromarray(colors_of(camera, pose).round().astype(np.uint8)).save(folder / name)
    for index, point in enumerate(points):
        model.add_point3D(point, pycolmap.Track([pycolmap.TrackElement(i, index) for i in (1, 2)]))
    return model


@pytest.mark.parametrize("model_name", CAMERAS)
def test_centred_pinhole_views_show_what_their_cameras_see(tmp_path, model_name):
    scene = tmp_path / "scene"
    semigen.export(write_sky(tmp_path / "photos", model_name), tmp_path / "photos", scene)
    views = pycolmap.Reconstruction(scene / "sparse/0")
    assert views.num_reg_images() == 2 * CAMERAS[model_name][1]
    assert views.num_points3D() > 50
    assert views.compute_mean_reprojection_error() < 1e-3
    frames = json.loads((scene / "transforms.json").read_text())["frames"]
    matrices = {frame["file_path"]: np.array(frame["transform_matrix"]) for frame in frames}
    for view in views.images.values():
        camera = view.camera
        assert camera.model_name == "PINHOLE"
        assert camera.params[2:].tolist() == [camera.width / 2, camera.height / 2]
        with Image.open(scene / "images" / view.name) as photo:
            assert np.abs(photo - colors_of(camera, view.cam_from_world())).max() < 2.5
        world_from_opengl = matrices[f"images/{view.name}"]
        assert world_from_opengl[:3, 3] == pytest.approx(view.projection_center())
        assert -world_from_opengl[:3, 2] == pytest.approx(view.viewing_direction())


def test_only_an_earlier_export_is_replaced_and_only_when_asked(tmp_path):
    write_sky(tmp_path / "photos").write(tmp_path)
    line = [SEMIGEN, "export", "--input_path", tmp_path, "--image_path", tmp_path / "photos"]
    assert run(*line, "--output_path", tmp_path / "scene").returncode == 0
    assert "pass --overwrite 1" in error_of(run(*line, "--output_path", tmp_path / "scene"))
    assert run(*line, "--output_path", tmp_path / "scene", "--overwrite", 1).returncode == 0
    (tmp_path / "mine/images").mkdir(parents=True)
    (tmp_path / "mine/images/own.jpg").write_text("mine")
    before = contents(tmp_path / "mine")
    done = run(*line, "--output_path", tmp_path / "mine", "--overwrite", 1)
    assert "not of an earlier export" in error_of(done)
    assert contents(tmp_path / "mine") == before


def test_a_wrong_folder_of_photos_is_an_error(tmp_path):
    model = write_sky(tmp_path / "photos")
    with pytest.raises(semigen.InputError, match="has no readable photo day 1"):
        semigen.export(model, tmp_path / "photos/day 1", tmp_path / "scene")
    Image.new("RGB", (100, 75)).save(tmp_path / "photos/day 2/a.png")
    with pytest.raises(semigen.InputError, match="has 100 x 75 pixels"):
        semigen.export(model, tmp_path / "photos", tmp_path / "scene")
    assert not (tmp_path / "scene/images").exists()


def test_an_image_on_a_single_pair_is_not_among_the_verified(tmp_path):
    capture = zigzag(6, ground=flat)
    for first in range(3):
        capture.add_tracks([first, first + 1, first + 2], 100)
    database = capture.add_tracks([4, 5], 100).write(tmp_path / "database.db")
    for name in capture.names:
        Image.new("RGB", (1200, 900)).save(tmp_path / name)
    (model,) = semigen.incremental_mapping(database, tmp_path, tmp_path / "out").values()
    assert model.num_reg_images() == 6
    scene = semigen.export(tmp_path / "out/0", tmp_path, tmp_path / "scene", verified_only=True)
    statuses = semigen.check(database, model).statuses
    assert statuses["0005.jpg"] == "assumed"
    verified = {name for name, status in statuses.items() if status == "verified"}
    assert {image.name for image in scene.images.values()} == verified
    with pytest.raises(semigen.InputError, match="no current statuses"):
        semigen.export(model, tmp_path, tmp_path / "scene", verified_only=True)
