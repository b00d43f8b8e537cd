"""The two-view geometry that goes into the database with a pair's matches."""

import numpy as np
import pycolmap

from semigen._io.extended_database import Matches

Cameras = tuple[pycolmap.Camera, pycolmap.Camera]

_Config = pycolmap.TwoViewGeometryConfiguration
_SAME_FOCAL = 0.05


def from_pose(
    cameras: Cameras, second_from_first: pycolmap.Rigid3d, matches: Matches
) -> pycolmap.TwoViewGeometry:
    geometry = pycolmap.TwoViewGeometry(config=_Config.CALIBRATED, inlier_matches=matches)
    geometry.E = essential = pycolmap.essential_matrix_from_pose(second_from_first)
    if all(camera.is_perspective() for camera in cameras):
        first, second = (np.linalg.inv(camera.calibration_matrix()) for camera in cameras)
        geometry.F = second.T @ essential @ first
    return geometry


def restate(geometry: pycolmap.TwoViewGeometry, used: Cameras, stored: Cameras) -> None:
    """Make a geometry that was found with the cameras `used` hold for those of the database."""
    if geometry.F is None or not all(camera.is_perspective_pinhole() for camera in stored):
        return
    if all(
        camera.has_prior_focal_length
        and abs(camera.mean_focal_length() / refined.mean_focal_length() - 1) < _SAME_FOCAL
        for refined, camera in zip(used, stored, strict=True)
    ):
        return
    first, second = (camera.calibration_matrix() for camera in stored)
    geometry.E = second.T @ geometry.F @ first
    if geometry.config == _Config.CALIBRATED:
        geometry.config = _Config.UNCALIBRATED
