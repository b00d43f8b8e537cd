"""Reads and changes the cameras of a database of our own, in SQL that suits every COLMAP."""

import sqlite3
from collections.abc import Collection
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pycolmap

from semigen._io.database import read_only

_SPHERICAL = int(pycolmap.CameraModelId.EQUIRECTANGULAR)
PAIR_BASE = 2147483647


class Photo(NamedTuple):
    name: str
    image: int
    camera: int
    width: int
    height: int
    is_spherical: bool
    has_prior_focal: bool


def read_photos(path: Path) -> list[Photo]:
    with read_only(path) as connection:
        query = (
            "SELECT name, image_id, camera_id, width, height, model = ?, prior_focal_length "
            "FROM images JOIN cameras USING (camera_id) ORDER BY name"
        )
        return [Photo(*row) for row in connection.execute(query, (_SPHERICAL,))]


def pairs_of(connection: sqlite3.Connection, photos: Collection[Photo]) -> str:
    """The condition that a pair has one of these photos."""
    connection.execute("CREATE TEMP TABLE chosen (id INTEGER PRIMARY KEY)")
    connection.executemany("INSERT INTO chosen VALUES (?)", [(photo.image,) for photo in photos])
    return " OR ".join(f"pair_id {sign} {PAIR_BASE} IN chosen" for sign in "/%")


def make_spherical(path: Path, photos: Collection[Photo]) -> None:
    """Their pairs go, as they were verified with another camera."""
    with closing(sqlite3.connect(path)) as connection, connection:
        for photo in photos:
            connection.execute(
                "UPDATE cameras SET model = ?, params = ? WHERE camera_id = ?",
                (_SPHERICAL, np.array([photo.width, photo.height], float).tobytes(), photo.camera),
            )
        either = pairs_of(connection, photos)
        for table in ("matches", "two_view_geometries"):
            connection.execute(f"DELETE FROM {table} WHERE {either}")


def _copy_camera(connection: sqlite3.Connection, camera: int, with_rigs: bool) -> int:
    columns = "model, width, height, params, prior_focal_length"
    copy = connection.execute(
        f"INSERT INTO cameras ({columns}) SELECT {columns} FROM cameras WHERE camera_id = ?",
        (camera,),
    ).lastrowid
    assert copy is not None
    if with_rigs:
        connection.execute(
            "INSERT INTO rigs (ref_sensor_id, ref_sensor_type) VALUES (?, 0)", (copy,)
        )
    return copy


def has_rigs(path: Path) -> bool:
    """Whether it has the tables for them, which came with COLMAP 3.12."""
    with read_only(path) as connection:
        query = "SELECT 1 FROM sqlite_master WHERE name = 'frames'"
        return connection.execute(query).fetchone() is not None


def clear_rigs(path: Path) -> None:
    with closing(sqlite3.connect(path)) as connection, connection:
        for table in ("frame_data", "frames", "rig_sensors", "rigs"):
            connection.execute(f"DELETE FROM {table}")


def regroup(path: Path, groups: list[list[Photo]]) -> None:
    """Give each group one camera of its own. Each camera must be a rig by itself, or in none."""
    with_rigs = has_rigs(path)
    with closing(sqlite3.connect(path)) as connection, connection:
        sql = connection.execute
        moves = ["UPDATE images SET camera_id = :camera WHERE image_id = :image"]
        if with_rigs:
            moves += [
                "UPDATE frame_data SET sensor_id = :camera "
                "WHERE data_id = :image AND sensor_type = 0",
                "UPDATE frames SET rig_id = (SELECT rig_id FROM rigs WHERE ref_sensor_id = :camera "
                "AND ref_sensor_type = 0) WHERE frame_id IN "
                "(SELECT frame_id FROM frame_data WHERE data_id = :image AND sensor_type = 0)",
            ]
        if "corr_sensor_id" in [row[1] for row in sql("PRAGMA table_info(pose_priors)")]:
            moves += ["UPDATE pose_priors SET corr_sensor_id = :camera WHERE corr_data_id = :image"]
        taken = set()
        for group in groups:
            camera = group[0].camera
            if camera in taken:
                camera = _copy_camera(connection, camera, with_rigs)
            taken.add(camera)
            for move in moves:
                connection.executemany(move, [{"camera": camera, "image": p.image} for p in group])
        sql("DELETE FROM cameras WHERE camera_id NOT IN (SELECT camera_id FROM images)")
        if with_rigs:
            sql("DELETE FROM rigs WHERE ref_sensor_id NOT IN (SELECT camera_id FROM cameras)")
