"""Rigs and position priors, on each host that has them. A hooked COLMAP 3.10 has neither."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pycolmap
import pytest
from captures import center_of, stereo_capture, stereo_flight, zigzag
from running import SEMIGEN, run

FAR = np.array([500_000, 4_000_000, 100])


def require(mapper, command):
    if command not in run(mapper.program, "help").stdout:
        pytest.skip(f"this COLMAP has no {command}")


def configure_rig(mapper, database, cameras):
    require(mapper, "rig_configurator")
    config = database.with_suffix(".json")
    config.write_text(json.dumps([{"cameras": cameras}]))
    flags = ["--database_path", database, "--rig_config_path", config]
    assert run(mapper.program, "rig_configurator", *flags).returncode == 0


def write_rig(mapper, path):
    """Each COLMAP writes a rig in the layout of its own version."""
    if mapper.program == SEMIGEN:
        return stereo_flight(6, path)
    capture = stereo_capture(6)
    right = {"cam_from_rig_rotation": [1, 0, 0, 0], "cam_from_rig_translation": [0, -2, 0]}
    cameras = [{"image_prefix": "left/", "ref_sensor": True}, {"image_prefix": "right/"} | right]
    configure_rig(mapper, capture.write(path), cameras)
    return capture


def write_priors(path, positions, system):
    """In the layout of the database, or else in that of COLMAP 3.11 to 3.13."""
    covariance = (1e-4 * np.eye(3)).tobytes()
    rows = [(i + 1, np.float64(p).tobytes(), system, covariance) for i, p in enumerate(positions)]
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(
            "CREATE TABLE IF NOT EXISTS pose_priors (image_id INTEGER PRIMARY KEY NOT NULL, "
            "position BLOB, coordinate_system INTEGER NOT NULL, position_covariance BLOB)"
        )
        if "corr_data_id" in {row[1] for row in db.execute("PRAGMA table_info(pose_priors)")}:
            db.executemany(
                "INSERT INTO pose_priors (corr_data_id, position, coordinate_system, "
                "position_covariance, corr_sensor_type, corr_sensor_id) VALUES (?1, ?2, ?3, ?4, 0, "
                "(SELECT camera_id FROM images WHERE image_id = ?1))",
                rows,
            )
        else:
            db.executemany("INSERT INTO pose_priors VALUES (?,?,?,?)", rows)


def map_with_priors(mapper, database):
    if mapper.program == SEMIGEN:
        return mapper(database, "--Mapper.use_prior_position", 1)
    require(mapper, "pose_prior_mapper")
    return mapper(database, command="pose_prior_mapper")


def centers_in(model, capture):
    return np.array([model.find_image_with_name(n).projection_center() for n in capture.names])


@pytest.mark.parametrize("poses_first", [0, 1])
def test_a_rig_is_whole_and_has_its_scale(mapper, tmp_path, poses_first):
    capture = write_rig(mapper, tmp_path / "rig.db")
    model = mapper(tmp_path / "rig.db", "--SemiGeneralized.poses_first", poses_first).model
    assert model.num_reg_images() == 12
    assert capture.step_scales(model) == pytest.approx(1, rel=0.02)


def test_a_rig_without_poses_is_estimated(mapper, tmp_path):
    capture = stereo_capture(4)
    sides = [{"image_prefix": "left/", "ref_sensor": True}, {"image_prefix": "right/"}]
    database = tmp_path / "rig.db"
    if mapper.program == SEMIGEN:
        config = pycolmap.RigConfig(cameras=[pycolmap.RigConfigCamera(side) for side in sides])
        with pycolmap.Database.open(capture.write(database)) as opened:
            pycolmap.apply_rig_config([config], opened)
    else:
        configure_rig(mapper, capture.write(database), sides)
    model = mapper(database).model
    assert (model.num_reg_frames(), model.num_reg_images()) == (4, 8)
    assert capture.errors(model).max() < 0.02


def test_a_rig_far_from_the_origin_lands_on_its_priors(mapper, tmp_path):
    capture = write_rig(mapper, tmp_path / "rig.db")
    positions = np.array([center_of(pose) + FAR for pose in capture.poses])
    write_priors(tmp_path / "rig.db", positions, system=1)
    model = map_with_priors(mapper, tmp_path / "rig.db").model
    assert np.abs(centers_in(model, capture) - positions).max() < 0.1


def test_a_constant_rig_keeps_its_baseline_among_rough_priors(command, tmp_path):
    capture = stereo_flight(6, tmp_path / "rig.db")
    write_priors(tmp_path / "rig.db", [1.1 * center_of(pose) for pose in capture.poses], system=1)
    for refines, scale in ((0, 1), (1, 1.1)):
        flags = "--Mapper.use_prior_position", 1, "--Mapper.ba_refine_sensor_from_rig", refines
        left, right, *_ = centers_in(command(tmp_path / "rig.db", *flags).model, capture)
        assert np.linalg.norm(left - right) == pytest.approx(2 * scale, rel=0.005)


def test_gps_gives_metres_and_an_origin_and_a_fix_of_zero_is_left_out(mapper):
    capture = zigzag(8).match_pairs(reach=2)
    truth = np.array([center_of(pose) for pose in capture.poses])
    # At 45 degrees north, a degree of latitude and one of longitude have these metres.
    fixes = truth[:, [1, 0, 2]] / [111_132, 78_847, 1] + [45, 10, 0]
    fixes[3] = 0
    database = mapper.write(capture)
    write_priors(database, fixes, system=0)
    outcome = map_with_priors(mapper, database)
    centers = centers_in(outcome.model, capture)
    assert np.abs(centers - centers[0] - (truth - truth[0])).max() < 0.1
    origin = json.loads((outcome.folder / "semigen.json").read_text())["origin"]
    assert (origin["latitude"], origin["longitude"]) == pytest.approx((45, 10), abs=1e-3)
