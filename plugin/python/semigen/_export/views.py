"""The pinhole views that stand for a camera. All are centred, and none has a blank pixel."""

import math
from dataclasses import dataclass

import numpy as np
import pycolmap

from semigen._base.arrays import Floats

# A pinhole stretches what is further from its axis by more than three times.
_MOST_HALF_ANGLE = math.radians(55)
_SIDE_HALF_ANGLE = math.radians(30)
_LEAST_GAIN = math.radians(10)  # Of a side view, beyond the front one.
# As rotation vectors, from a camera to its view, for a turn of one radian.
_SIDES = {"right": (0, -1, 0), "left": (0, 1, 0), "up": (-1, 0, 0), "down": (1, 0, 0)}


@dataclass(frozen=True)
class View:
    suffix: str
    pinhole: pycolmap.Camera
    view_from_cam: Floats

    def rays(self, pixels: Floats) -> Floats:
        """In the axes of the camera that it stands for."""
        in_view = np.asarray(self.pinhole.cam_ray_from_img(pixels))
        return np.asarray(in_view @ self.view_from_cam)


def _pinhole(fx: float, fy: float, width: int, height: int) -> pycolmap.Camera:
    params = [fx, fy, width / 2, height / 2]
    return pycolmap.Camera(model="PINHOLE", width=width, height=height, params=params)


def _is_fisheye(camera: pycolmap.Camera) -> bool:
    return "FISHEYE" in camera.model_name


def as_pinhole(camera: pycolmap.Camera) -> pycolmap.Camera | None:
    """The same camera, if it has no distortion."""
    if (
        camera.is_spherical()
        or _is_fisheye(camera)
        or camera.params[camera.extra_params_idxs()].any()
    ):
        return None
    pinhole = _pinhole(camera.focal_length_x, camera.focal_length_y, camera.width, camera.height)
    pinhole.principal_point_x = camera.principal_point_x
    pinhole.principal_point_y = camera.principal_point_y
    return pinhole


def _border(camera: pycolmap.Camera) -> Floats:
    """The middles of some of the outermost pixels."""
    steps = np.linspace(0, 1, 33)
    sides = [(step, end) for step in steps for end in (0, 1)]
    shares = np.array([*sides, *(side[::-1] for side in sides)])
    return np.asarray(0.5 + shares * [camera.width - 1, camera.height - 1])


class _Lens:
    def __init__(self, camera: pycolmap.Camera, reach: float) -> None:
        self._camera = camera
        self._least_cosine = math.cos(reach)

    def covers(self, view: View) -> bool:
        camera, rays = self._camera, view.rays(_border(view.pinhole))
        pixels = np.asarray(camera.img_from_cam(rays))
        if not ((pixels >= 0) & (pixels <= [camera.width, camera.height])).all():
            return False
        # A distortion folds far-off rays back into the photo.
        is_unfolded = np.sum(camera.cam_ray_from_img(pixels) * rays, axis=1) > 1 - 1e-5
        return bool(is_unfolded.all() and rays[:, 2].min() >= self._least_cosine)

    def front(self) -> View:
        """The largest, with the camera's own focal lengths."""
        camera = self._camera
        focals = np.array([camera.focal_length_x, camera.focal_length_y])
        limits = 2 * focals * math.tan(_MOST_HALF_ANGLE)
        if as_pinhole(camera):
            limits = np.array([camera.width, camera.height])

        def view_of(size: Floats) -> View:
            width, height = (max(int(side), 1) for side in size)
            return View("", _pinhole(focals[0], focals[1], width, height), np.eye(3))

        def grow(size: Floats, axes: Floats) -> Floats:
            for step in 2.0 ** np.arange(14, -1, -1):
                larger = size + step * axes
                if (larger.astype(int) <= limits).all() and self.covers(view_of(larger)):
                    size = larger
            return size

        shape = np.array([camera.width, camera.height]) / max(camera.width, camera.height)
        size = grow(np.zeros(2), shape).round()
        for axis in np.eye(2):
            size = grow(size, axis)
        return view_of(size)

    def side(self, name: str, front: View) -> View | None:
        """Turned as far as the lens sees, unless that adds little."""
        focal = self._camera.mean_focal_length()
        size = round(2 * focal * math.tan(_SIDE_HALF_ANGLE))
        extent = front.pinhole.width if name in ("left", "right") else front.pinhole.height
        least = math.atan(extent / 2 / focal) + _LEAST_GAIN - _SIDE_HALF_ANGLE
        for turn in np.arange(math.pi / 2 - _SIDE_HALF_ANGLE, least, -math.radians(1)):
            rotation = pycolmap.Rotation3d(turn * np.array(_SIDES[name], float)).matrix()
            if self.covers(view := View(f"_{name}", _pinhole(focal, focal, size, size), rotation)):
                return view
        return None


def _cube(camera: pycolmap.Camera) -> list[View]:
    size = camera.width // 4
    quarters = {"front": (0, 0, 0), "back": (0, 2, 0)} | _SIDES
    return [
        View(
            f"_{name}",
            _pinhole(size / 2, size / 2, size, size),
            pycolmap.Rotation3d(math.pi / 2 * np.array(turn, float)).matrix(),
        )
        for name, turn in quarters.items()
    ]


def views_of(camera: pycolmap.Camera, keypoints: Floats) -> list[View]:
    """A fisheye's photo may be black beyond a circle. Its `keypoints` show how far that is."""
    if camera.is_spherical():
        return _cube(camera)
    reach = math.pi / 2
    if _is_fisheye(camera) and len(keypoints):
        seen = math.acos(np.nanmin(np.asarray(camera.cam_ray_from_img(keypoints))[:, 2]))
        reach = min(max(seen, _MOST_HALF_ANGLE), reach)
    lens = _Lens(camera, reach)
    front = lens.front()
    sides = [] if as_pinhole(camera) else [lens.side(name, front) for name in _SIDES]
    return [front, *filter(None, sides)]
