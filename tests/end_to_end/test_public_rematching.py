"""Rematching and extraction through the public functions, on rendered photos."""

import sqlite3
from contextlib import closing

import numpy as np
from captures import Capture

import semigen
from semigen._cli.demo_flight import CAMERA, render_flight

FLAGS = {
    "ImageReader.camera_model": CAMERA.model_name,
    "ImageReader.camera_params": CAMERA.params_to_string(),
    "ImageReader.single_camera": True,
    "SiftExtraction.max_num_features": 1500,
}


def test_an_image_without_pairs_is_found_by_rematching_and_by_localizing(tmp_path, capfd):
    photos, space, saved = tmp_path / "photos", tmp_path / "space", tmp_path / "saved.db"
    poses = render_flight(photos, 4)
    truth = Capture(list(poses.values()))
    truth.names = list(poses)
    three = {"image_names": truth.names[:3], "num_threads": 1}
    (given,) = semigen.reconstruct(
        photos, space, flags=FLAGS, options=three, rematch=False
    ).values()
    assert given.num_reg_images() == 3
    (found,) = semigen.localize(given, image_path=photos, flags=FLAGS, num_threads=1).values()

    semigen.reconstruct(photos, space, flags=FLAGS, options={"num_threads": 1}, rematch=False)
    database = space / "database.db"
    with closing(sqlite3.connect(database)) as db, db:
        for table in ("matches", "two_view_geometries"):
            db.execute(f"DELETE FROM {table} WHERE pair_id % 2147483647 = 4")
    assert semigen.register(database, given, tmp_path / "plain").num_reg_images() == 3
    model = semigen.register(
        database, given, tmp_path / "rematched", rematch=True, output_database_path=saved
    )
    assert model.num_reg_images() == 4 and max(truth.errors(model)) < 0.05
    assert semigen.check(saved, model).sound

    centers = [model.find_image_with_name(name).projection_center() for name in truth.names[2:]]
    error = np.linalg.norm(found.cam_from_world.inverse().translation - centers[1])
    assert error < 0.05 * np.linalg.norm(centers[1] - centers[0])
    assert capfd.readouterr().out == ""
