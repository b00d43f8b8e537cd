"""Reads single verified pairs from a user's database, by the names of their images."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np
import pycolmap

from semigen._base.arrays import Floats
from semigen._io.database import has_verified_pairs, read_only

_VIEW = (
    "SELECT image_id, width, height, cols, data FROM images JOIN cameras USING (camera_id) "
    "JOIN keypoints USING (image_id) WHERE name = ?"
)
_MATCHES = "SELECT data FROM two_view_geometries WHERE pair_id = ? AND rows > 0"


def read_matches(path: Path, names: tuple[str, str]) -> list[tuple[Floats, Floats]] | None:
    """Each image's width and height, and its matched pixels. None if they are absent or damaged."""
    if not has_verified_pairs(path):
        return None
    with read_only(path) as connection, suppress(ValueError, TypeError, IndexError):
        views = [connection.execute(_VIEW, (name,)).fetchone() for name in names]
        if None in views:
            return None
        first, second = (view[0] for view in views)
        pair = pycolmap.image_pair_to_pair_id(first, second)
        if row := connection.execute(_MATCHES, (pair,)).fetchone():
            indices = np.frombuffer(row[0], np.uint32).reshape(-1, 2).T
            found = []
            for (_, *size, columns, data), own in zip(
                views, indices if first < second else indices[::-1], strict=True
            ):
                pixels = np.frombuffer(data, np.float32).reshape(-1, columns)[own][:, [0, 1]]
                found.append((np.array(size, float), pixels.astype(float)))
            return found
    return None


def pairs_between(
    path: Path, some: Collection[str], others: Collection[str]
) -> dict[tuple[str, str], int]:
    """The verified pairs with an image in each set, and their numbers of matches."""
    if not has_verified_pairs(path):
        return {}
    found = {}
    with read_only(path) as connection:
        names = dict(connection.execute("SELECT image_id, name FROM images"))
        query = "SELECT pair_id, rows FROM two_view_geometries WHERE rows > 0"
        for pair, count in connection.execute(query):
            ends = [names.get(image, "") for image in pycolmap.pair_id_to_image_pair(pair)]
            for first, second in (ends, ends[::-1]):
                if first in some and second in others:
                    found[first, second] = count
    return found
