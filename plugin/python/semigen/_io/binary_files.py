"""Tells whether a binary model's files are whole.

COLMAP notices neither a write that fails nor a read past the end, and can then run without end.
"""

from pathlib import Path

import pycolmap

_POSE = 56


def _number(data: bytes, at: int, size: int) -> int:
    return int.from_bytes(data[at : at + size], "little")


def _after_camera(data: bytes, at: int) -> int:
    model = pycolmap.CameraModelId(_number(data, at + 4, 4) % 2**31)
    return at + 24 + 8 * len(pycolmap.Camera.create_from_model_id(1, model, 1.0, 1, 1).params)


def _after_image(data: bytes, at: int) -> int:
    at = data.find(b"\0", at + 8 + _POSE) + 1 or len(data)
    return at + 8 + 24 * _number(data, at, 8)


def _after_point(data: bytes, at: int) -> int:
    return at + 51 + 8 * _number(data, at + 43, 8)


def _after_rig(data: bytes, at: int) -> int:
    sensors = min(_number(data, at + 4, 4), len(data))
    at += 16 if sensors else 8
    for _ in range(sensors - 1):
        at += 9 + _POSE * _number(data, at + 8, 1)
    return at


def _after_frame(data: bytes, at: int) -> int:
    return at + 12 + _POSE + 16 * _number(data, at + 8 + _POSE, 4)


_RECORDS = {
    "cameras.bin": _after_camera,
    "images.bin": _after_image,
    "points3D.bin": _after_point,
    "rigs.bin": _after_rig,
    "frames.bin": _after_frame,
}


def truncated_file(folder: Path) -> Path | None:
    """Each file is a count, then that many records."""
    for name, after_record in _RECORDS.items():
        if (folder / name).exists():
            data = (folder / name).read_bytes()
            at, left = 8, _number(data, 0, 8)
            while left > 0 and at < len(data):
                at, left = after_record(data, at), left - 1
            if left > 0 or at > len(data):
                return folder / name
    return None
