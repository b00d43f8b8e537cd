"""Chooses the pairs to match, where none of COLMAP's matchers can."""

import itertools
import struct
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pycolmap

from semigen._matching.retrieval import Vectors, most_similar

Pair = tuple[str, str]

_TREE_VERSIONS = (1, 2)  # Before COLMAP 3.12, a tree started with its number of words.
_SIFT_SIZE = 128
_PARTNERS_BY_POSE = 20


def is_readable_tree(path: Path) -> bool:
    """COLMAP would abort the process on any other file."""
    if not path.is_file() or path.stat().st_size < 8:
        return False
    with path.open("rb") as file:
        version, size = struct.unpack("<ii", file.read(8))
    return version in _TREE_VERSIONS and size == _SIFT_SIZE


def _unordered(pairs: Iterable[Pair]) -> list[Pair]:
    return sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]})


def similar_pairs(path: Path, queries: list[str], count: int) -> list[Pair]:
    """Each query with the `count` images that look most like it."""
    with pycolmap.Database.open(path) as database:
        names = {
            image.image_id: image.name
            for image in database.read_all_images()
            if database.num_descriptors_for_image(image.image_id) > 0
        }
        wanted = set(queries)
        asking = [image for image, name in names.items() if name in wanted]

        def read(image: int) -> Vectors:
            return np.array(database.read_descriptors(image).data, np.float32)

        if len(names) <= count + 1 or not asking:
            found = {image: list(names) for image in asking}
        else:
            found = most_similar(asking, list(names), count, read)
    return _unordered((names[a], names[b]) for a, others in found.items() for b in others)


def pairs_by_pose(poses: Mapping[str, pycolmap.Rigid3d]) -> list[Pair]:
    """Each image with those that stand nearest, and with those that also look the same way."""
    names = sorted(poses)
    centers = np.array([poses[name].inverse().translation for name in names])
    axes = np.array([poses[name].rotation.matrix()[2] for name in names])
    pairs: list[Pair] = []
    for name, center, axis in zip(names, centers, axes, strict=True):
        distances = np.linalg.norm(centers - center, axis=1)
        is_facing_away = axes @ axis < 0.5
        nearest = np.argsort(distances, kind="stable")[: _PARTNERS_BY_POSE // 2 + 1]
        alike = np.lexsort((distances, is_facing_away))[: _PARTNERS_BY_POSE + 1]
        pairs += [(name, names[other]) for other in itertools.chain(nearest, alike)]
    return _unordered(pairs)
