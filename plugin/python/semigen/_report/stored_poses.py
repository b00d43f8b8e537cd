"""Compares a model's poses with those that its semigen.json was written for."""

import numpy as np
import pycolmap

from semigen._base.arrays import Floats
from semigen._base.model_parts import posed_images
from semigen._io.provenance import Entry

# In radians, and as a share of the model's radius. Text with six digits stays within it.
_TOLERANCE = 2e-5
_UPPER = np.triu_indices(3)

Motion = tuple[float, Floats]  # The scale and the rotation of a similarity.


def _numbers(entry: Entry, key: str, count: int) -> Floats | None:
    values = entry.get(key)
    if not isinstance(values, list) or len(values) != count:
        return None
    return np.array(values, float) if all(type(v) in (int, float) for v in values) else None


def stored_poses(entries: dict[str, Entry]) -> dict[str, pycolmap.Rigid3d]:
    """By name. It is empty unless every registered image has one."""
    poses = {}
    for name, entry in entries.items():
        if entry["registered"]:
            values = _numbers(entry, "cam_from_world", 7)
            if values is None:
                return {}
            poses[name] = pycolmap.Rigid3d(pycolmap.Rotation3d(np.roll(values[:4], -1)), values[4:])
    return poses


def _split(poses: list[pycolmap.Rigid3d]) -> tuple[Floats, Floats, float]:
    """The rotations, the centres about their mean, and how far rounding alone moves those."""
    centers = np.array([pose.inverse().translation for pose in poses])
    rotations = np.array([pose.rotation.matrix() for pose in poses])
    return rotations, centers - centers.mean(axis=0), 1e-13 * float(np.abs(centers).max())


def motion_from(
    stored: dict[str, pycolmap.Rigid3d], model: pycolmap.Reconstruction
) -> Motion | None:
    """None unless one similarity takes all the stored poses to the model's."""
    images = posed_images(model)
    old_rotations, old, old_rounding = _split([stored[image.name] for image in images])
    rotations, new, rounding = _split([image.cam_from_world() for image in images])
    turns = rotations.transpose(0, 2, 1) @ old_rotations
    turn = turns.mean(axis=0)
    old_radius, radius = (float(np.linalg.norm(c, axis=1).max()) for c in (old, new))
    scale = radius / old_radius if old_radius > old_rounding else 1.0
    allowed = _TOLERANCE * radius + rounding + scale * old_rounding
    is_rigid = np.abs(turns - turn).max() <= _TOLERANCE and scale > 0
    return (
        (scale, turn) if is_rigid and np.abs(scale * old @ turn.T - new).max() <= allowed else None
    )


def moved(entry: Entry, motion: Motion) -> Entry:
    """The entry with its centre's covariance in the model's present frame."""
    uncertainty = entry.get("final_uncertainty", {})
    values = _numbers(uncertainty, "center_covariance", 6)
    if values is None:
        return entry
    scale, turn = motion
    covariance = np.zeros((3, 3))
    covariance[_UPPER] = covariance.T[_UPPER] = values
    turned = (scale**2 * turn @ covariance @ turn.T)[_UPPER].tolist()
    return entry | {"final_uncertainty": uncertainty | {"center_covariance": turned}}
