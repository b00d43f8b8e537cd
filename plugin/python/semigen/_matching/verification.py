"""Has the pairs of a fisheye verified again, under its true lens.

COLMAP verifies none of them without a focal prior, and under a pinhole it keeps only the matches
near the middle. All of this is SQL that suits every COLMAP. No connection stays open while a
matcher runs, since pycolmap's own SQLite would not see its locks.
"""

import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
import pycolmap
from numpy.typing import NDArray

from semigen import _core
from semigen._base.cameras import camera_info, unproject
from semigen._io.database import copy_whole, read_only
from semigen._matching.camera_edits import PAIR_BASE, pairs_of, read_photos

_PAIRS_PER_PHOTO = 2  # Of those with the most matches, which are seldom false.


class _BestPairs:
    """A database for the core. A pair has its inliers, or else all its matches."""

    unproject = staticmethod(unproject)

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection.execute

    def cameras(self) -> list[_core.CameraInfo]:
        query = "SELECT camera_id, model, width, height, params, prior_focal_length FROM cameras"
        return [
            camera_info(
                number,
                pycolmap.Camera(
                    model=pycolmap.CameraModelId(model),
                    width=width,
                    height=height,
                    params=np.frombuffer(params),
                    has_prior_focal_length=bool(has_prior),
                ),
                may_refine_focal=True,
                may_refine_distortion=True,
            )
            for number, model, width, height, params, has_prior in self._sql(query)
        ]

    def images(self) -> list[_core.ImageInfo]:
        return [
            _core.ImageInfo(
                id=image, name="", camera=camera, frame=image, fixed=False, cam_from_rig=None
            )
            for image, camera in self._sql("SELECT image_id, camera_id FROM images")
        ]

    def verified_pairs(self) -> list[tuple[int, int, int]]:
        query = (
            "SELECT pair_id, rows FROM matches ORDER BY rows DESC, pair_id "
            "LIMIT ? * (SELECT COUNT(*) FROM images)"
        )
        pairs = self._sql(query, (_PAIRS_PER_PHOTO,))
        return [(*divmod(pair, PAIR_BASE), count) for pair, count in pairs]

    def matches(self, first: int, second: int) -> NDArray[np.uint32]:
        query = "SELECT data FROM {} WHERE pair_id = ? AND rows > 0"
        pair = (first * PAIR_BASE + second,)
        inliers = self._sql(query.format("two_view_geometries"), pair).fetchone()
        (data,) = inliers or self._sql(query.format("matches"), pair).fetchone()
        return np.frombuffer(data, np.uint32).reshape(-1, 2).copy()

    def pixels(self, image: int) -> NDArray[np.float32]:
        query = "SELECT cols, data FROM keypoints WHERE image_id = ?"
        columns, data = self._sql(query, (image,)).fetchone()
        return np.frombuffer(data, np.float32).reshape(-1, columns)[:, :2].copy()

    def num_threads(self) -> int:
        return 1


def find_fisheyes(path: Path, tries_pinholes: bool) -> dict[int, _core.CameraInfo]:
    with read_only(path) as connection:
        pairs = _core.Database(_BestPairs(connection))
        return _core.find_lenses_to_verify_with(pairs, tries_pinholes, _core.Options().max_error)


def _prepare(copy: Path, fisheyes: dict[int, _core.CameraInfo]) -> None:
    photos = [photo for photo in read_photos(copy) if photo.camera in fisheyes]
    with closing(sqlite3.connect(copy)) as connection, connection:
        for number, camera in fisheyes.items():
            model = int(getattr(pycolmap.CameraModelId, camera.model))
            connection.execute(
                "UPDATE cameras SET model = ?, params = ?, prior_focal_length = 1 "
                "WHERE camera_id = ?",
                (model, np.array(camera.params).tobytes(), number),
            )
        connection.execute(
            f"DELETE FROM two_view_geometries WHERE ({pairs_of(connection, photos)}) "
            "AND pair_id IN (SELECT pair_id FROM matches WHERE rows > 0)"
        )


def verify_again(
    path: Path, fisheyes: dict[int, _core.CameraInfo], match: Callable[[Path], None]
) -> None:
    """`match` runs on a copy that has these cameras. Only the pairs that gain are taken from it."""
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        copy = Path(scratch, path.name)
        copy_whole(path, copy)
        _prepare(copy, fisheyes)
        match(copy)
        with closing(sqlite3.connect(path)) as connection, connection:
            connection.execute("ATTACH ? AS again", (str(copy),))
            connection.execute(
                "REPLACE INTO main.two_view_geometries SELECT new.* "
                "FROM again.two_view_geometries AS new JOIN main.two_view_geometries AS old "
                "USING (pair_id) WHERE new.rows > old.rows"
            )
