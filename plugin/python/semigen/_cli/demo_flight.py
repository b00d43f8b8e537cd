"""Renders a small survey flight with known poses, for the demo."""

from pathlib import Path

import numpy as np
import pycolmap

from semigen._base.arrays import Floats

CAMERA = pycolmap.Camera.create_from_model_name(1, "SIMPLE_PINHOLE", 700.0, 800, 600)
_HEIGHT_M = 50.0
_STEP_M = 33.0  # 42% of a photo's width overlaps the next, so no spot is in three photos.
_LATTICE = 251


def _noise(lattice: Floats, x: Floats, y: Floats) -> Floats:
    """Smooth random values that change over a distance of 1."""
    i, j = np.floor(x).astype(int), np.floor(y).astype(int)
    u, v = (t * t * (3 - 2 * t) for t in (x - i, y - j))
    top, bottom = (
        (1 - u) * lattice[i % _LATTICE, row % _LATTICE]
        + u * lattice[(i + 1) % _LATTICE, row % _LATTICE]
        for row in (j, j + 1)
    )
    return np.asarray((1 - v) * top + v * bottom)


def _photo(cam_from_world: pycolmap.Rigid3d, lattices: Floats) -> np.ndarray:
    columns, rows = np.meshgrid(np.arange(CAMERA.width) + 0.5, np.arange(CAMERA.height) + 0.5)
    world_from_cam = cam_from_world.inverse()
    rays = CAMERA.cam_ray_from_img(np.column_stack([columns.ravel(), rows.ravel()]))
    rays = rays @ world_from_cam.rotation.matrix().T
    center = world_from_cam.translation
    height: Floats = np.zeros(len(rays))
    for _ in range(2):  # The ground swells by some decimetres.
        x, y, _z = (center + rays * ((height - center[2]) / rays[:, 2])[:, None]).T
        height = 0.3 * _noise(lattices[0], x / 60, y / 60)
    soil = (_noise(lattices[1], x / 25, y / 25) > 0.2)[:, None]
    grain = sum(
        _noise(lattices[2 + k], x / size, y / size) for k, size in enumerate((0.45, 1.1, 2.7))
    )
    colors = (
        np.where(soil, [165, 135, 95], [105, 145, 80]) * (1 + 0.35 * np.asarray(grain))[:, None]
    )
    return np.asarray(np.clip(colors, 0, 255), np.uint8).reshape(CAMERA.height, CAMERA.width, 3)


def render_flight(folder: Path, count: int) -> dict[str, pycolmap.Rigid3d]:
    """Write the photos of a winding flight, and return each one's cam_from_world in metres."""
    rng = np.random.default_rng(0)
    lattices = rng.uniform(-1, 1, (5, _LATTICE, _LATTICE))
    folder.mkdir(parents=True, exist_ok=True)
    position = np.array([0, 0, _HEIGHT_M])
    poses = {}
    for index in range(count):
        heading = 0.8 * np.sin(0.55 * index)
        rotation = (
            pycolmap.Rotation3d(rng.uniform(-0.04, 0.04, 3))
            * pycolmap.Rotation3d(np.array([np.pi, 0, 0]))
            * pycolmap.Rotation3d(np.array([0, 0, -heading]))
        )
        name = f"{index:02}.png"
        poses[name] = pycolmap.Rigid3d(rotation, -(rotation * position))
        if not pycolmap.Bitmap.from_array(_photo(poses[name], lattices)).write(folder / name):
            raise OSError(f"cannot write {folder / name}")
        step = _STEP_M * rng.uniform(0.92, 1.08)
        position = position + np.array(
            [step * np.cos(heading), step * np.sin(heading), rng.uniform(-1, 1)]
        )
    return poses
