"""Descriptors of any kind in a database of our own, and the matching of those that are not SIFT."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pycolmap
from numpy.typing import NDArray

from semigen._matching.retrieval import Vectors, unit

_MAX_RATIO = 0.9
_ROWS_AT_ONCE = 1024
_TYPES = {int(value): name for name, value in pycolmap.FeatureExtractorType.__members__.items()}


class Kind(NamedTuple):
    """Only descriptors of one kind can be compared."""

    type: int
    num_bytes: int

    def __str__(self) -> str:
        return f"{_TYPES.get(self.type, 'unknown')} descriptors of {self.num_bytes} bytes"


SIFT = Kind(int(pycolmap.FeatureExtractorType.SIFT), 128)


def drop_unusable(path: Path) -> int:
    """Delete descriptors that do not fit their shape or keypoints, and count their images."""
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(
            "DELETE FROM descriptors WHERE rows != 0 AND (cols > 0 AND typeof(data) = 'blob' "
            "AND length(data) = rows * cols AND (type <= 0 OR cols % 4 = 0) "
            "AND typeof(type) = 'integer' "
            "AND (image_id, rows) IN (SELECT image_id, rows FROM keypoints)) IS NOT 1"
        ).rowcount


def kinds_in(path: Path) -> dict[int, Kind]:
    """For each image that has descriptors."""
    with closing(sqlite3.connect(path)) as connection:
        rows = connection.execute("SELECT image_id, type, cols FROM descriptors WHERE rows > 0")
        return {image: Kind(*kind) for image, *kind in rows}


def read_vectors(database: pycolmap.Database, image: int) -> Vectors:
    """COLMAP stores learned descriptors as the bytes of their floats."""
    stored = database.read_descriptors(image)
    data = np.array(stored.data, np.uint8, order="C")
    vectors = data.view(np.float32) if int(stored.type) > SIFT.type else data.astype(np.float32)
    return np.nan_to_num(vectors, posinf=0, neginf=0)


def _nearest(first: Vectors, second: Vectors) -> NDArray[np.intp]:
    """For each of the first its nearest in the second, or -1 if another is almost as near."""
    found = []
    for start in range(0, len(first), _ROWS_AT_ONCE):
        squared = np.maximum(2 - 2 * first[start : start + _ROWS_AT_ONCE] @ second.T, 0)
        rows, best = np.arange(len(squared)), squared.argmin(axis=1)
        least = squared[rows, best]
        squared[rows, best] = np.inf
        found.append(np.where(least < _MAX_RATIO**2 * squared.min(axis=1), best, -1))
    return np.concatenate(found)


def match_and_verify(database: pycolmap.Database, first: int, second: int) -> None:
    """By mutual nearest neighbours, as pycolmap's own matcher takes only SIFT."""
    if database.exists_matches(first, second):
        matches = database.read_matches(first, second)
    else:
        ours, theirs = (unit(read_vectors(database, image)) for image in (first, second))
        forward, backward = _nearest(ours, theirs), _nearest(theirs, ours)
        mutual = np.flatnonzero((forward >= 0) & (backward[forward] == np.arange(len(ours))))
        matches = np.column_stack([mutual, forward[mutual]]).astype(np.uint32)
    (camera1, pixels1), (camera2, pixels2) = (
        (
            database.read_camera(database.read_image(image).camera_id),
            database.read_keypoints(image)[:, :2].astype(float),
        )
        for image in (first, second)
    )
    options = pycolmap.TwoViewGeometryOptions()
    options.ransac.random_seed = 0
    geometry = pycolmap.estimate_two_view_geometry(
        camera1, pixels1, camera2, pixels2, matches, options
    )
    database.write_two_view_geometry(first, second, geometry)
