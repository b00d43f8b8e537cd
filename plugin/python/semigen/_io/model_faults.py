"""Finds where a model's files disagree, which COLMAP either misses or cannot put into words."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from semigen._io.binary_files import POSE, number, sensors_of_rig
from semigen._io.text import is_utf8

Entries = dict[str, list[bytes]]  # By file, without its ending.

_POINT = np.dtype([("id", "<i8"), ("xyz", "<3f8"), ("rest", "V11"), ("size", "<i8")])
_CAMERA = 0  # As a type of sensor.


def split_image(entry: bytes) -> tuple[bytes, bytes]:
    """Its name, and its keypoints."""
    name, _, rest = entry[8 + POSE :].partition(b"\0")
    return name, rest[8:]


def faults_of(entries: Entries, ending: str) -> Iterator[str]:
    """Each starts with the name of a file. Only the first is to be taken."""
    ids = {}
    for part, found in entries.items():
        ids[part] = Counter(number(entry, 0, 8 if part == "points3D" else 4) for entry in found)
        yield from (f"{part}{ending} has the id {i} twice" for i, n in ids[part].items() if n > 1)
    for name, count in Counter(split_image(entry)[0] for entry in entries["images"]).items():
        if count > 1 or not is_utf8(name):
            problem = "twice" if count > 1 else "that is not UTF-8"
            yield f"images{ending} has a name {problem}: {repr(name)[1:]}"
    for part, entry, other, wanted in _references(entries):
        if wanted not in ids[other]:
            yield (
                f"{part}{ending}: {part[:-1]} {number(entry, 0, 4)} needs {other[:-1]} {wanted}, "
                f"which {other}{ending} lacks"
            )
    if entries["rigs"] or entries["frames"]:
        framed = {wanted for _, _, other, wanted in _references(entries) if other == "images"}
        for image in ids["images"].keys() - framed:
            yield f"frames{ending} has no frame for image {image} of images{ending}"
    if entries["points3D"]:
        yield from _faults_of_points(entries, ending)


def _references(entries: Entries) -> Iterator[tuple[str, bytes, str, int]]:
    for image in entries["images"]:
        yield "images", image, "cameras", number(image, 4 + POSE, 4)
    for rig in entries["rigs"]:
        for at in sensors_of_rig(rig)[:-1]:
            if number(rig, at, 4) == _CAMERA:
                yield "rigs", rig, "cameras", number(rig, at + 4, 4)
    for frame in entries["frames"]:
        yield "frames", frame, "rigs", number(frame, 4, 4)
        for at in range(12 + POSE, len(frame), 16):
            if number(frame, at, 4) == _CAMERA:
                yield "frames", frame, "images", number(frame, at + 8, 8)


def _faults_of_points(entries: Entries, ending: str) -> Iterator[str]:
    """The tracks and the images must list the same observations."""
    file, size = f"points3D{ending}", _POINT.itemsize
    points = np.frombuffer(b"".join(entry[:size] for entry in entries["points3D"]), _POINT)
    for point in points["id"][~np.isfinite(points["xyz"]).all(axis=1)]:
        yield f"{file}: the position of point {point} is not finite"
    tracks = np.frombuffer(b"".join(entry[size:] for entry in entries["points3D"]), "<2u4")
    order = np.argsort(tracks[:, 0])
    owners = np.repeat(points["id"], points["size"])[order]
    images, keypoints = tracks[order].T.astype(np.int64, order="C")
    for stray in np.flatnonzero(~np.isin(images, [number(e, 0, 4) for e in entries["images"]])):
        yield f"{file}: point {owners[stray]} needs image {images[stray]}, which the model lacks"
    for entry in entries["images"]:
        name, data = split_image(entry)
        seen = np.frombuffer(data, "<3i8")[:, 2]
        own = slice(*np.searchsorted(images, number(entry, 0, 4) + np.arange(2)))
        tracked = np.full(len(seen) + 1, -1)  # The last stands for any keypoint that it lacks.
        tracked[np.minimum(keypoints[own], len(seen))] = owners[own]
        if tracked[-1] != -1:
            yield f"{file}: point {tracked[-1]} needs a keypoint that {name.decode()} lacks"
        for index in np.flatnonzero(seen != tracked[:-1]):
            here, there = (p[index] if p[index] != -1 else "none" for p in (seen, tracked))
            where = f"images{ending}: the point of keypoint {index} of {name.decode()}"
            yield f"{where} is {here}, but {there} in {file}"
        for point in owners[own][seen[keypoints[own]] != owners[own]]:
            yield f"{file}: point {point} shares a keypoint of {name.decode()} with another point"
