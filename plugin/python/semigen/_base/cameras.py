"""pycolmap's cameras, as the core needs them."""

import copy
import math
from collections.abc import Callable

import numpy as np
import pycolmap

from semigen._base.arguments import of_type
from semigen._base.arrays import Floats
from semigen._base.errors import InputError


def with_focal_scaled(camera: pycolmap.Camera, focal_scale: float) -> pycolmap.Camera:
    scaled = copy.copy(camera)
    params = np.array(camera.params)
    params[list(camera.focal_length_idxs())] *= focal_scale
    scaled.params = params.tolist()
    return scaled


def unprojection(camera: pycolmap.Camera) -> Callable[[Floats, float], Floats]:
    def unproject(pixels: Floats, focal_scale: float) -> Floats:
        scaled = camera if focal_scale == 1 else with_focal_scaled(camera, focal_scale)
        return np.asarray(scaled.cam_ray_from_img(pixels))

    return unproject


def has_usable_focal(camera: pycolmap.Camera) -> bool:
    params = camera.params
    return all(params[index] > 0 for index in camera.focal_length_idxs())


def _has_its_params(camera: pycolmap.Camera) -> bool:
    return camera.model != pycolmap.CameraModelId.INVALID and camera.verify_params()


def check_camera(camera: pycolmap.Camera, name: str) -> None:
    if not _has_its_params(of_type(camera, pycolmap.Camera, name)):
        raise InputError(f"{name} does not have the parameters that its model takes")
    if camera.width == 0 or camera.height == 0:
        raise InputError(f"{name} has no width or height")
    if not all(map(math.isfinite, camera.params)):
        raise InputError(f"{name} has a parameter that is not finite")
    if not has_usable_focal(camera):
        raise InputError(f"{name} has a focal length that is not positive")


def with_usable_focal(camera: pycolmap.Camera) -> pycolmap.Camera:
    """A focal length of zero means none: put COLMAP's usual guess in its place."""
    if not _has_its_params(camera) or has_usable_focal(camera):
        return camera
    guessed = copy.copy(camera)
    params = np.array(camera.params)
    factor = pycolmap.ImageReaderOptions().default_focal_length_factor
    params[list(camera.focal_length_idxs())] = factor * max(camera.width, camera.height)
    guessed.params = params.tolist()
    guessed.has_prior_focal_length = False
    return guessed
