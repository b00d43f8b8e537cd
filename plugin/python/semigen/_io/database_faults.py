"""Finds the entries of a database that COLMAP would skip, misread or stop at."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np

from semigen._io.binary_files import NUM_PARAMS
from semigen._io.text import is_utf8

_PAIR_BASE = 2147483647
_ARRAYS = {"keypoints": "2, 4, 6", "two_view_geometries": "2", "matches": "2"}  # Their columns.
_GEOMETRY = {"F": 72, "E": 72, "H": 72, "qvec": 32, "tvec": 24}  # Their bytes.
# What must hold for each row of a table, the row's id, and what it means if it does not.
_RULES = [
    ("cameras", "typeof(params) = 'blob'", "camera_id", "camera {} has no parameters"),
    ("cameras", "width BETWEEN 1 AND 1e9 AND height BETWEEN 1 AND 1e9", "camera_id",
     "camera {} has no width or height"),
    ("images", "camera_id IN (SELECT camera_id FROM cameras)", "name",
     "the camera of {} is missing from the table of cameras"),
    ("rigs", "ref_sensor_type != 0 OR ref_sensor_id IN (SELECT camera_id FROM cameras)", "rig_id",
     "the camera of rig {} is missing from the table of cameras"),
    ("frame_data", "sensor_type != 0 OR data_id IN (SELECT image_id FROM images)", "data_id",
     "image {} is in a frame, and is missing from the table of images"),
    ("images", "NOT EXISTS (SELECT 1 FROM frames) OR (image_id, camera_id) IN (SELECT data_id, "
     "sensor_id FROM frame_data JOIN frames USING (frame_id) WHERE sensor_type = 0)", "name",
     "{} is in no frame, or is there with another camera"),
    ("frame_data JOIN frames USING (frame_id)", "(rig_id, sensor_id, sensor_type) IN (SELECT "
     "rig_id, ref_sensor_id, ref_sensor_type FROM rigs UNION SELECT rig_id, sensor_id, sensor_type "
     "FROM rig_sensors)", "frame_id", "the rig of frame {} is missing, or lacks its sensors"),
    ("descriptors", "rows = 0 OR length(data) >= rows * cols", "image_id",
     "the descriptors of image {} have the wrong size"),
    ("pose_priors", "typeof(position) = 'null' OR length(position) = 0 OR "
     "(typeof(position), length(position)) = ('blob', 24)", "rowid", "prior {} is not a position"),
]  # fmt: skip


def faults_of(connection: sqlite3.Connection, unused: Collection[str]) -> Iterator[str]:
    """Only the first is to be taken. The tables in `unused` may hold anything."""

    def breaking(table: str, rule: str, key: str) -> list[tuple[int]]:
        with suppress(sqlite3.OperationalError):  # Another version's tables and columns.
            query = f"SELECT {key} FROM {table} WHERE ({rule}) IS NOT 1 LIMIT 1"
            return [] if table in unused else connection.execute(query).fetchall()
        return []

    names = {}
    for image, name in connection.execute("SELECT image_id, CAST(name AS BLOB) FROM images"):
        if not (name and is_utf8(name)):
            yield f"the name of image {image} is empty or not UTF-8: {repr(name).lstrip('b')}"
        names[image] = name.decode()
    for table, rule, key, fault in _RULES:
        yield from (fault.format(found) for (found,) in breaking(table, rule, key))
    for camera, model, size in connection.execute(
        "SELECT camera_id, model, length(params) FROM cameras"
    ):
        if model not in NUM_PARAMS:
            yield f"camera {camera} has a model, {model}, that COLMAP lacks"
        if size != 8 * NUM_PARAMS[model]:
            yield f"camera {camera} has the wrong number of parameters"

    def label(key: int) -> str:
        images = divmod(key, _PAIR_BASE) if key >= _PAIR_BASE else [key]
        return " and ".join(names.get(image, f"image {image}") for image in images)

    for table, columns in _ARRAYS.items():
        key = "image_id" if table == "keypoints" else "pair_id"
        filled = f"cols IN ({columns}) AND typeof(data) = 'blob' AND length(data) = 4 * rows * cols"
        empty = "rows = 0 AND cols >= 0 AND ifnull(length(data), 0) = 0"
        for (found,) in breaking(table, f"({empty}) OR ({filled})", key):
            yield f"the {table} of {label(found)} have the wrong size or shape"
        both = (f"{key} {sign} {_PAIR_BASE} IN (SELECT image_id FROM images)" for sign in "/%")
        rule = "1" if table == "keypoints" else f"rows = 0 OR ({' AND '.join(both)})"
        for (found,) in breaking(table, rule, key):
            yield f"it has {table} of {label(found)}, but one is missing from the table of images"
    for column, size in _GEOMETRY.items():
        rule = f"ifnull(length(CAST({column} AS BLOB)), 0) IN (0, {size})"
        for (found,) in breaking("two_view_geometries", rule, "pair_id"):
            yield f"{column} in the two_view_geometries of {label(found)} has the wrong size"


def stray_matches(connection: sqlite3.Connection) -> Iterator[str]:
    """COLMAP drops these, and an image that keeps no match would go untested."""
    query = (
        "SELECT image_id, name, ifnull(rows, 0) FROM images LEFT JOIN keypoints USING (image_id)"
    )
    images = {image: rest for image, *rest in connection.execute(query)}
    query = "SELECT pair_id, data FROM two_view_geometries WHERE rows > 0"
    for pair, data in connection.execute(query):
        ends = [images[image] for image in divmod(pair, _PAIR_BASE)]
        for side, (name, count) in enumerate(ends):
            if (last := np.frombuffer(data, np.uint32)[side::2].max()) >= count:
                other = ends[1 - side][0]
                yield f"{name} has {count} keypoints, but a match to {other} needs keypoint {last}"
