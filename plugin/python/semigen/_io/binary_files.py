"""Splits a binary model's files into their entries, and tells whether they are whole.

COLMAP notices neither a write that fails nor a read past the end, and can then run without end.
"""

from pathlib import Path

import pycolmap

POSE = 56
NUM_PARAMS = {
    int(model): len(pycolmap.Camera.create_from_model_id(1, model, 1.0, 1, 1).params)
    for model in pycolmap.CameraModelId.__members__.values()
    if int(model) >= 0
}


def number(data: bytes, at: int, size: int) -> int:
    return int.from_bytes(data[at : at + size], "little")


def _after_camera(data: bytes, at: int) -> int:
    model = number(data, at + 4, 4)
    if model not in NUM_PARAMS:
        raise ValueError(f"gives camera {number(data, at, 4)} a model, {model}, that COLMAP lacks")
    return at + 24 + 8 * NUM_PARAMS[model]


def _after_image(data: bytes, at: int) -> int:
    at = data.find(b"\0", at + 8 + POSE) + 1 or len(data)
    return at + 8 + 24 * number(data, at, 8)


def _after_point(data: bytes, at: int) -> int:
    return at + 51 + 8 * number(data, at + 43, 8)


def sensors_of_rig(data: bytes, at: int = 0) -> list[int]:
    """Where each of its sensors starts, and then where the rig ends."""
    starts = [at + 8]
    while len(starts) <= number(data, at + 4, 4) and starts[-1] <= len(data):
        size = 9 + POSE * bool(number(data, starts[-1] + 8, 1)) if starts[1:] else 8
        starts.append(starts[-1] + size)
    return starts


def _after_rig(data: bytes, at: int) -> int:
    return sensors_of_rig(data, at)[-1]


def _after_frame(data: bytes, at: int) -> int:
    return at + 12 + POSE + 16 * number(data, at + 8 + POSE, 4)


_AFTER = {
    "cameras": _after_camera,
    "images": _after_image,
    "points3D": _after_point,
    "rigs": _after_rig,
    "frames": _after_frame,
}


def entries_of(path: Path) -> list[bytes]:
    """A file is a count, then that many entries. A ValueError says what it is instead."""
    data, after = path.read_bytes(), _AFTER[path.stem]
    at, count = 8, number(data, 0, 8)
    entries: list[bytes] = []
    while len(entries) < count and at < len(data):
        entries.append(data[at : (at := after(data, at))])
    if len(entries) < count or at > len(data):
        raise ValueError(f"is truncated, at entry {len(entries)} of {count}")
    if at < len(data):
        raise ValueError(f"goes on after the {count} entries that it announces")
    return entries


def is_whole(folder: Path) -> bool:
    try:
        for path in filter(Path.exists, (folder / f"{part}.bin" for part in _AFTER)):
            entries_of(path)
    except ValueError:
        return False
    return True
