"""Turns a text model's files into the entries of a binary one, so that both are read alike.

COLMAP takes only plain UTF-8 with single spaces, and cuts a name at its first space.
"""

import struct
from pathlib import Path

import pycolmap

from semigen._base.errors import InputError
from semigen._io.binary_files import NUM_PARAMS
from semigen._io.text import read_lines

_NAMED = pycolmap.CameraModelId.__members__ | pycolmap.SensorType.__members__


def _pack(layout: str, fields: list[str]) -> bytes:
    values = (
        float(text) if kind == "d" else int(_NAMED[text] if kind == "i" else text)
        for kind, text in zip(layout, fields, strict=True)
    )
    return struct.Struct(f"<{layout}").pack(*values)


def _entry(part: str, line: str) -> bytes:
    fields = line.split()
    if part == "cameras":
        return _pack("IiQQ" + "d" * NUM_PARAMS[int(_NAMED[fields[1]])], fields)
    if part == "images":
        name = line.split(maxsplit=9)[9].replace("\0", "\ufffd")
        return _pack("IdddddddI", fields[:9]) + name.encode() + bytes(9)
    if part == "points3D":
        size = len(fields) // 2 - 4
        return _pack("QdddBBBdQ" + "II" * size, [*fields[:8], str(size), *fields[8:]])
    if part == "frames":
        return _pack("IIdddddddI" + "iIQ" * min(int(fields[9]), len(fields)), fields)
    layout = "IIiI" if int(fields[1]) else "II"
    for _ in range(int(fields[1]) - 1):
        layout += "iIB" + "ddddddd" * bool(int(fields[len(layout) + 2]))
    return _pack(layout, fields)


def _keypoints(line: str) -> bytes:
    fields = line.replace(str(2**64 - 1), "-1").split()
    return _pack("Q" + "ddq" * (len(fields) // 3), [str(len(fields) // 3), *fields])


def text_entries_of(path: Path) -> list[bytes]:
    """Hand-written models often leave out the empty line that stands for no keypoints."""
    entries: list[bytes] = []
    may_be_keypoints = False
    for where, line in read_lines(path):
        are_keypoints = may_be_keypoints and not set(line) - set("0123456789+-.eE \t")
        try:
            if are_keypoints:
                entries[-1] = entries[-1][:-8] + _keypoints(line)
            else:
                entries.append(_entry(path.stem, line))
        except (ValueError, LookupError, struct.error):
            raise InputError(f"{where}: {line[:60]!r} is not an entry of {path.name}") from None
        may_be_keypoints = path.stem == "images" and not are_keypoints
    return entries
