"""A copy of a user's database that gains keypoints and pairs, and keeps its COLMAP's layout."""

import copy
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pycolmap
from numpy.typing import NDArray

from semigen._base.cameras import with_usable_focal
from semigen._io.database import copy_whole, read_only

Matches = NDArray[np.uint32]

_SIFT_SIZE = 128
# A detector that runs again finds a keypoint within this distance of where it was.
_SAME_KEYPOINT_PX = 0.7


def has_verified_pairs(path: Path) -> bool:
    with read_only(path) as connection:
        query = "SELECT 1 FROM two_view_geometries WHERE rows > 0"
        return connection.execute(query).fetchone() is not None


@contextmanager
def extended_copy(path: Path, target: Path) -> Iterator["ExtendedDatabase"]:
    copy_whole(path, target)
    with closing(sqlite3.connect(target, isolation_level=None)) as connection:
        connection.executescript("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;")
        connection.row_factory = sqlite3.Row
        yield ExtendedDatabase(connection, target)


class ExtendedDatabase:
    """A keypoint keeps its index, so that a model of the original database fits this one."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._sql = connection.execute
        self.path = path
        self._tables = {name for (name,) in self._sql("SELECT name FROM sqlite_master")}
        images = self._sql("SELECT image_id, name, camera_id FROM images").fetchall()
        self.names: dict[int, str] = {image: name for image, name, _ in images}
        self.ids = {name: image for image, name in self.names.items()}
        self.camera_ids: dict[int, int] = {image: camera for image, _, camera in images}
        self.tried: dict[int, dict[int, int]] = defaultdict(dict)
        """The matches of each image to each other that it was matched with, verified or not."""
        self.neighbors: dict[int, dict[int, int]] = defaultdict(dict)
        """The verified ones."""
        self.num_new_keypoints = 0
        for table in {"matches", "two_view_geometries"} & self._tables:
            for pair, count in self._sql(f"SELECT pair_id, rows FROM {table}"):
                self._note(pycolmap.pair_id_to_image_pair(pair), count, table != "matches")

    def _note(self, pair: tuple[int, int], count: int, is_verified: bool) -> None:
        for image, other in (pair, pair[::-1]):
            self.tried[image][other] = max(count, self.tried[image].get(other, 0))
            if is_verified and count > 0 and other in self.names:
                self.neighbors[image][other] = count

    def note_tried(self, first: int, second: int, num_matches: int) -> None:
        self._note((first, second), num_matches, is_verified=False)

    def _row(self, table: str, key: str, value: int) -> sqlite3.Row | None:
        if table not in self._tables:
            return None
        query = f"SELECT * FROM {table} WHERE {key} = ? AND rows > 0"
        row: sqlite3.Row | None = self._sql(query, (value,)).fetchone()
        return row

    def camera(self, image: int) -> pycolmap.Camera:
        query = "SELECT * FROM cameras WHERE camera_id = ?"
        row = self._sql(query, (self.camera_ids[image],)).fetchone()
        camera = pycolmap.Camera(
            model=pycolmap.CameraModelId(row["model"]),
            width=row["width"],
            height=row["height"],
            params=np.frombuffer(row["params"]),
            has_prior_focal_length=bool(row["prior_focal_length"]),
        )
        return with_usable_focal(camera)

    def keypoints(self, image: int) -> NDArray[np.float32]:
        row = self._row("keypoints", "image_id", image)
        if row is None:
            return np.empty((0, 2), np.float32)
        return np.frombuffer(row["data"], np.float32).reshape(row["rows"], row["cols"])

    def sift_descriptors(self, image: int) -> NDArray[np.uint8] | None:
        row = self._row("descriptors", "image_id", image)
        if row is None or row["cols"] != _SIFT_SIZE or dict(row).get("type", 0) > 0:
            return None
        if len(row["data"] or b"") != _SIFT_SIZE * len(self.keypoints(image)):
            return None
        return np.frombuffer(row["data"], np.uint8).reshape(-1, _SIFT_SIZE)

    def find_keypoints(self, image: int, pixels: NDArray[np.float32]) -> NDArray[np.int64]:
        """The index of the keypoint at each pixel, or -1."""
        stored = self.keypoints(image)[:, :2]
        order = np.argsort(stored[:, 0], kind="stable")
        begin, end = np.searchsorted(stored[order, 0], pixels[:, :1] + [-1, 1]).T
        counts = end - begin
        asked = np.repeat(np.arange(len(pixels)), counts)
        near = order[np.arange(len(asked)) + np.repeat(end - np.cumsum(counts), counts)]
        distances = np.linalg.norm(stored[near] - pixels[asked], axis=1)
        close = np.flatnonzero(distances < _SAME_KEYPOINT_PX)
        close = close[np.lexsort((near[close], distances[close]))]
        answered, best = np.unique(asked[close], return_index=True)
        found = np.full(len(pixels), -1)
        found[answered] = near[close[best]]
        return found

    def add_keypoints(
        self, image: int, pixels: NDArray[np.float32], descriptors: NDArray[np.uint8]
    ) -> NDArray[np.int64]:
        """Append those that are not there yet, and return the indices of all."""
        indices = self.find_keypoints(image, pixels)
        new = np.flatnonzero(indices < 0)
        if len(new) == 0:
            return indices
        stored = self.keypoints(image)
        indices[new] = len(stored) + np.arange(len(new))
        self.num_new_keypoints += len(new)
        shape = {4: [1, 0], 6: [1, 0, 0, 1]}.get(stored.shape[1], [])  # Upright, and of unit size.
        added = np.hstack([pixels[new], np.tile(shape, (len(new), 1))])
        if row := self._row("descriptors", "image_id", image):
            is_sift = self.sift_descriptors(image) is not None
            more = descriptors[new].tobytes() if is_sift else bytes(len(new) * row["cols"])
            self._sql(
                "UPDATE descriptors SET rows = rows + ?, data = ? WHERE image_id = ?",
                (len(new), row["data"] + more, image),
            )
        keypoints = np.vstack([stored, added]).astype(np.float32)
        self._sql(
            "REPLACE INTO keypoints (image_id, rows, cols, data) VALUES (?, ?, ?, ?)",
            (image, *keypoints.shape, keypoints.tobytes()),
        )
        return indices

    def _with_stored(self, table: str, pair: int, matches: Matches) -> Matches:
        """The stored matches come first, and a keypoint of theirs gets no second one."""
        row = self._row(table, "pair_id", pair)
        stored = np.frombuffer(row["data"] if row else b"", np.uint32).reshape(-1, 2)
        for side in range(2):
            matches = matches[np.sort(np.unique(matches[:, side], return_index=True)[1])]
            matches = matches[~np.isin(matches[:, side], stored[:, side])]
        return np.vstack([stored, matches]).astype(np.uint32)

    def add_pair(self, first: int, second: int, geometry: pycolmap.TwoViewGeometry) -> int:
        """Add a geometry's inliers, and return how many are new.

        A pair that was verified keeps its own matrices, unless these have more matches.
        """
        pair = pycolmap.image_pair_to_pair_id(first, second)
        if first > second:
            geometry = copy.copy(geometry)
            geometry.invert()
        matches = geometry.inlier_matches
        if "matches" in self._tables:
            raw = self._with_stored("matches", pair, matches)
            self._sql("REPLACE INTO matches VALUES (?, ?, 2, ?)", (pair, len(raw), raw.tobytes()))
        before = self.neighbors[first].get(second, 0)
        verified = self._with_stored("two_view_geometries", pair, matches)
        values = (len(verified), verified.tobytes(), pair)
        if before >= len(matches):
            self._sql("UPDATE two_view_geometries SET rows = ?, data = ? WHERE pair_id = ?", values)
        else:
            matrices = geometry.F, geometry.E, geometry.H
            blobs = [None if one is None else np.asarray(one).tobytes() for one in matrices]
            self._sql(
                "REPLACE INTO two_view_geometries (rows, data, pair_id, cols, config, F, E, H) "
                "VALUES (?, ?, ?, 2, ?, ?, ?, ?)",
                (*values, int(geometry.config), *blobs),
            )
        self._note((first, second), len(verified), is_verified=True)
        return len(verified) - before
