"""Expresses a model's cameras as the database's, whose pixels the keypoints are in."""

import copy

import numpy as np
import pycolmap

from semigen._base.errors import InputError

_MOST_PIXELS = 1.0


def kind_of(camera: pycolmap.Camera) -> str:
    return f"{camera.model_name} {camera.width}x{camera.height}"


def project_alike(first: pycolmap.Camera, second: pycolmap.Camera) -> bool:
    if first.model == second.model and np.array_equal(first.params, second.params):
        return True
    steps = np.linspace(0.02, 0.98, 7)
    pixels = np.array([(x * first.width, y * first.height) for x in steps for y in steps])
    rays = np.asarray(first.cam_ray_from_img(pixels))
    valid = np.isfinite(rays).all(axis=1)
    errors = np.linalg.norm(second.img_from_cam(rays[valid]) - pixels[valid], axis=1)
    return bool(valid.any() and np.all(errors <= _MOST_PIXELS))


def _names(camera: pycolmap.Camera) -> list[str]:
    return [name.strip() for name in camera.params_info.split(",")]


def has_shape_of(given: pycolmap.Camera, stored: pycolmap.Camera) -> bool:
    """A resized photo has each side rounded to a whole pixel."""
    skew = abs(given.width * stored.height - given.height * stored.width)
    return skew <= max(given.width, given.height, stored.width, stored.height)


def resized_as(given: pycolmap.Camera, stored: pycolmap.Camera) -> pycolmap.Camera:
    scaled = copy.copy(given)
    if (given.width, given.height) != (stored.width, stored.height):
        scaled.rescale(stored.width, stored.height)
    return scaled


def _with_model_of(given: pycolmap.Camera, stored: pycolmap.Camera) -> pycolmap.Camera:
    """By the names of the parameters."""
    values = dict(zip(_names(given), given.params.tolist(), strict=True))
    for one, other in (("f", "fx"), ("f", "fy"), ("k", "k1")):
        if one in values:
            values[other] = values[one]
    values["f"] = (values.get("fx", 0.0) + values.get("fy", 0.0)) / 2
    values["k"] = values.get("k1", 0.0)
    result = copy.copy(stored)
    result.params = [values.get(name, 0.0) for name in _names(stored)]
    return result


def can_express(stored: pycolmap.Camera, given: pycolmap.Camera) -> bool:
    """Both are of one size."""
    return project_alike(given, _with_model_of(given, stored))


def expressed_as(given: pycolmap.Camera, stored: pycolmap.Camera, where: str) -> pycolmap.Camera:
    """`given` with the camera model and the size of `stored`. `where` names it in an error."""
    if kind_of(given) == kind_of(stored):
        return given
    problem = (
        f"{where} has another camera ({kind_of(given)}) than in the database ({kind_of(stored)})"
    )
    if not has_shape_of(given, stored):
        raise InputError(
            f"{problem}, and its photo has another shape, as after cropping, turning or "
            "undistorting. Extract the features from the photos that the model was made of."
        )
    scaled = resized_as(given, stored)
    if not can_express(stored, scaled):
        raise InputError(
            f"{problem}, which cannot express it. Extract the features with "
            f"--ImageReader.camera_model {given.model_name}."
        )
    return _with_model_of(scaled, stored)
