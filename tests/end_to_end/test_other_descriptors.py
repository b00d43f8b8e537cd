"""`localize` on a database whose descriptors are not SIFT's, or that has none."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pycolmap
import pytest
from running import SEMIGEN, run
from tiny_photos import HEIGHT, WIDTH, write_photos

TYPES = pycolmap.FeatureExtractorType
CAMERA = pycolmap.Camera.create_from_model_name(1, "SIMPLE_PINHOLE", 200.0, WIDTH, HEIGHT)
CENTERS = np.array([[0, 0, 0], [1, 0.5, 0], [0.2, 1, 0.3], [0.6, 0.3, -0.2]])


def write_scene(folder, kind, convert):
    """Three references and the query 3.png, with descriptors and no matches."""
    rng = np.random.default_rng(0)
    points, vectors = rng.uniform([-1, -0.5, 5], [2, 1.5, 9], (200, 3)), rng.random((200, 64))
    model = pycolmap.Reconstruction()
    model.add_camera_with_trivial_rig(CAMERA)
    with pycolmap.Database.open(folder / "database.db") as database:
        camera = pycolmap.Camera(CAMERA.todict() | {"has_prior_focal_length": True})
        database.write_camera(camera)
        for index, center in enumerate(CENTERS):
            image = pycolmap.Image(name=f"{index}.png", camera_id=1, image_id=index + 1)
            database.write_image(image, use_image_id=True)
            order = rng.permutation(200)
            pixels = CAMERA.img_from_cam(points[order] - center)
            database.write_keypoints(index + 1, pixels.astype(np.float32))
            data = convert(vectors[order] + rng.uniform(0, 0.05, vectors.shape)).view(np.uint8)
            database.write_descriptors(index + 1, pycolmap.FeatureDescriptors(kind, data))
            if index < 3:
                pose = pycolmap.Rigid3d(pycolmap.Rotation3d(), -center)
                model.add_image_with_trivial_frame(image, pose)
    model.write(folder)


def localize(folder, *flags):
    paths = ["--input_path", folder, "--database_path", folder / "database.db"]
    done = run(SEMIGEN, "localize", *paths, "--output_path", folder / "poses", *flags)
    assert done.returncode == 0, done.stdout + done.stderr
    return {q["name"]: q for q in json.loads((folder / "poses.json").read_text())["queries"]}


def as_floats(vectors):
    return vectors.astype(np.float32)


def as_bytes(vectors):
    return (200 * vectors).astype(np.uint8)


@pytest.mark.parametrize(
    ("kind", "convert"),
    [(TYPES.ALIKED_N32, as_floats), (TYPES.LOMA_B, as_floats), (TYPES.SIFT, as_bytes)],
)
def test_descriptors_of_any_kind_place_a_query(tmp_path, kind, convert):
    write_scene(tmp_path, kind, convert)
    localize(tmp_path, "--num_threads", 1)
    translation = np.array((tmp_path / "poses").read_text().split()[5:], float)
    np.testing.assert_allclose(-translation, CENTERS[3], atol=0.01)


@pytest.mark.parametrize(
    ("edit", "theirs"),
    [
        ("SELECT 1", "ALIKED_N32 descriptors of 256 bytes"),
        ("UPDATE descriptors SET type = 99", "unknown descriptors of 256 bytes"),
        ("DELETE FROM descriptors", "no descriptors"),
        ("UPDATE descriptors SET rows = 100", "no descriptors"),
    ],
)
def test_a_new_photo_is_told_why_it_cannot_be_matched(tmp_path, edit, theirs):
    write_scene(tmp_path, TYPES.ALIKED_N32, as_floats)
    with closing(sqlite3.connect(tmp_path / "database.db")) as connection, connection:
        connection.execute(edit)
    write_photos(tmp_path / "photos", ["new.png"])
    queries = localize(tmp_path, "--image_path", tmp_path / "photos", "--num_threads", 1)
    reason = queries["new.png"]["reason"]
    assert f"SIFT descriptors of 128 bytes, and they have {theirs}." in reason
