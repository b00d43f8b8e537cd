"""The scripts in examples/, on small scenes whose truth is known."""

import sys

import numpy as np
import pycolmap
import pytest
from captures import Capture, bumpy, make_camera, zigzag
from PIL import ExifTags, Image
from running import ROOT, run

import semigen
from semigen._cli.demo_flight import CAMERA, render_flight


def example(name, *arguments):
    done = run(sys.executable, ROOT / "examples" / f"{name}.py", *arguments)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def load_scene(scene):
    """With what the loaders of Gaussian splatting and nerfstudio ask of a scene."""
    for part in ("cameras", "images", "points3D"):
        assert (scene / "sparse" / "0" / f"{part}.bin").is_file()
    model = pycolmap.Reconstruction(scene / "sparse" / "0")
    assert {c.model_name for c in model.cameras.values()} in ({"PINHOLE"}, {"SIMPLE_PINHOLE"})
    for image in model.images.values():
        camera = image.camera
        with Image.open(scene / "images" / image.name) as photo:
            assert photo.size == (camera.width, camera.height)
            assert camera.params[-2:] == pytest.approx(np.divide(photo.size, 2), abs=1)
    assert model.num_points3D() > 0
    return model


def test_photos_become_a_model_and_then_a_scene(tmp_path):
    photos, space = tmp_path / "photos", tmp_path / "space"
    truth = Capture(list(render_flight(photos, 4).values()))
    truth.names = [f"{index:02}.png" for index in range(4)]
    printed = example("whole_reconstruction", photos, space, "700,700,400,300")
    assert printed.startswith("Model 0 is sound") and len(printed.splitlines()) == 2
    assert (space / "report.html").is_file()
    model = pycolmap.Reconstruction(space / "sparse" / "0")
    assert model.num_reg_images() == 4 and max(truth.errors(model)) < 0.05

    (camera,) = model.cameras.values()
    camera.model, camera.params = pycolmap.CameraModelId.SIMPLE_RADIAL, [*CAMERA.params, 0.02]
    model.write(tmp_path)
    example("for_splatting", tmp_path, photos, tmp_path / "scene")
    assert max(truth.errors(load_scene(tmp_path / "scene"))) < 0.05

    with pytest.raises(semigen.InputError, match=r"image_names has 9\.png"):
        semigen.reconstruct(photos, space, options={"image_names": ["00.png", "9.png"]})


def test_matches_without_tracks_are_mapped(tmp_path):
    capture = zigzag(5, ground=bumpy, camera=make_camera("SIMPLE_PINHOLE"))
    capture.match_pairs(reach=2, count=120)
    photos, matches = tmp_path / "photos", tmp_path / "matches"
    photos.mkdir()
    matches.mkdir()
    exif = Image.Exif()
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.FocalLengthIn35mmFilm] = 29
    for name in capture.names:
        Image.new("RGB", (1200, 900)).save(photos / name, exif=exif)
    for (a, b), indices in capture.matches.items():
        ours, theirs = np.transpose(indices)
        pixels = np.hstack([capture.keypoints[a][ours], capture.keypoints[b][theirs]])
        np.savez(matches / f"{a}-{b}", names=[capture.names[a], capture.names[b]], pixels=pixels)
    assert "5 of 5 images" in example("dense_matches", photos, matches, tmp_path / "output")
    assert max(capture.errors(pycolmap.Reconstruction(tmp_path / "output/sparse/0"))) < 0.05


def colors_of(camera, pose):
    """Of a far sky whose colour is its direction in the world."""
    pixels = np.mgrid[: camera.width, : camera.height].T.reshape(-1, 2) + 0.5
    directions = camera.cam_ray_from_img(pixels) @ pose.rotation.matrix()
    return (127.5 + 127 * directions).reshape(camera.height, camera.width, 3)


def test_views_of_panoramas_show_what_their_cameras_see(tmp_path):
    rng = np.random.default_rng(0)
    camera = pycolmap.Camera.create_from_model_name(1, "EQUIRECTANGULAR", 1.0, 256, 128)
    points = rng.normal(0, 10, (60, 3))
    model = pycolmap.Reconstruction()
    model.add_camera_with_trivial_rig(camera)
    for image_id in (1, 2):
        pose = pycolmap.Rigid3d(pycolmap.Rotation3d(rng.normal(size=3)), rng.normal(size=3))
        name, pixels = f"{image_id}.png", camera.img_from_cam(pose * points)
        image = pycolmap.Image(name=name, keypoints=pixels, camera_id=1, image_id=image_id)
        model.add_image_with_trivial_frame(image, pose)
        Image.fromarray(colors_of(camera, pose).round().astype(np.uint8)).save(tmp_path / name)
    for index, point in enumerate(points):
        model.add_point3D(point, pycolmap.Track([pycolmap.TrackElement(i, index) for i in (1, 2)]))
    model.write(tmp_path)

    arguments = tmp_path, tmp_path, tmp_path / "scene"
    refused = run(sys.executable, ROOT / "examples" / "for_splatting.py", *arguments)
    assert refused.returncode == 1 and "pinhole_views.py" in refused.stderr
    example("pinhole_views", *arguments)
    views = load_scene(tmp_path / "scene")
    assert (views.num_reg_images(), views.compute_num_observations()) == (12, 120)
    views.update_point_3d_errors()
    assert views.compute_mean_reprojection_error() < 1e-6
    for view in views.images.values():
        with Image.open(tmp_path / "scene" / "images" / view.name) as photo:
            assert np.abs(photo - colors_of(view.camera, view.cam_from_world())).max() < 2
