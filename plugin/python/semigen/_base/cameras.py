"""pycolmap's cameras, as the core needs them."""

import copy
import math
from collections.abc import Callable

import numpy as np
import pycolmap

from semigen import _core
from semigen._base.arguments import of_type
from semigen._base.arrays import Floats
from semigen._base.errors import InputError


def camera_info(
    camera_id: int,
    camera: pycolmap.Camera,
    *,
    is_mounted: bool = False,
    may_refine_focal: bool = False,
    may_refine_distortion: bool = False,
    may_refine_principal_point: bool = False,
    may_refine_mount: bool = False,
) -> _core.CameraInfo:
    return _core.CameraInfo(
        id=camera_id,
        width=camera.width,
        height=camera.height,
        params=camera.params.tolist(),
        focal_indices=list(camera.focal_length_idxs()),
        distortion_indices=list(camera.extra_params_idxs()),
        has_focal_prior=camera.has_prior_focal_length,
        model=camera.model_name,
        is_mounted=is_mounted,
        may_refine_focal=may_refine_focal,
        may_refine_distortion=may_refine_distortion,
        may_refine_principal_point=may_refine_principal_point,
        may_refine_mount=may_refine_mount,
    )


def camera_with(model: str, width: int, height: int, params: list[float]) -> pycolmap.Camera:
    camera = pycolmap.Camera()
    camera.model = getattr(pycolmap.CameraModelId, model)
    camera.width, camera.height, camera.params = width, height, params
    return camera


def unproject(model: str, width: int, height: int, params: list[float], pixels: Floats) -> Floats:
    return np.asarray(camera_with(model, width, height, params).cam_ray_from_img(pixels))


def with_focal_scaled(camera: pycolmap.Camera, focal_scale: float) -> pycolmap.Camera:
    scaled = copy.copy(camera)
    params = np.array(camera.params)
    params[list(camera.focal_length_idxs())] *= focal_scale
    scaled.params = params.tolist()
    return scaled


def unprojection(camera: pycolmap.Camera) -> Callable[[Floats, float], Floats]:
    def rays_of(pixels: Floats, focal_scale: float) -> Floats:
        scaled = camera if focal_scale == 1 else with_focal_scaled(camera, focal_scale)
        return np.asarray(scaled.cam_ray_from_img(pixels))

    return rays_of


def focal_of(camera: pycolmap.Camera, estimate_focal: bool | None) -> _core.Focal:
    if estimate_focal is False or not camera.focal_length_idxs():
        return _core.Focal.KNOWN
    if estimate_focal or not camera.has_prior_focal_length:
        return _core.Focal.UNKNOWN
    return _core.Focal.PRIOR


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
