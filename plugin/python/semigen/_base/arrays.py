"""Checked conversions from what callers pass to what the core takes."""

import numpy as np
import pycolmap
from numpy.typing import ArrayLike, NDArray

from semigen._base.errors import InputError

Floats = NDArray[np.float64]


def as_rows(
    value: ArrayLike, name: str, columns: int, rows: int | None = None, allow_nan: bool = False
) -> Floats:
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.ascontiguousarray(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not an array of numbers") from error
    if array.size == 0:
        array = array.reshape(0, columns)
    if array.ndim != 2 or array.shape[1] != columns or rows not in (None, len(array)):
        expected = "N" if rows is None else rows
        raise InputError(f"{name} has shape {array.shape}, and should have ({expected}, {columns})")
    finite = np.isfinite(array)
    if finite.all():
        return array
    bad = ~finite
    if allow_nan:
        bad &= ~np.isnan(array).all(axis=1, keepdims=True)
    if bad.any():
        raise InputError(f"row {np.argmax(bad.any(axis=1))} of {name} is not finite")
    return array


def as_pose_matrix(pose: pycolmap.Rigid3d | ArrayLike, name: str) -> Floats:
    if isinstance(pose, pycolmap.Rigid3d):
        if not abs(pose.rotation.norm() - 1) < 1e-4:
            raise InputError(f"the quaternion of {name} does not have unit length")
        pose = pose.matrix()
    return as_rows(pose, name, columns=4, rows=3)


def as_rigid(matrix: Floats) -> pycolmap.Rigid3d:
    pose = pycolmap.Rigid3d(matrix)
    pose.rotation.normalize()
    return pose
