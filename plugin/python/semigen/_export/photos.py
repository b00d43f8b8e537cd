"""Resamples photos into pinhole views."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pycolmap
from numpy.typing import NDArray
from PIL import Image

from semigen._base.errors import InputError
from semigen._base.model_parts import camera_of
from semigen._export.views import View
from semigen._io.decoding import read_bitmap
from semigen._io.headers import size_of, visible_pixels

Pixels = NDArray[np.uint8]

_JPEG_QUALITY = 97
_ROWS_AT_ONCE = 128


def check_photos(images: Iterable[pycolmap.Image], folder: Path) -> None:
    if not folder.is_dir():
        raise InputError(f"the image folder {folder} does not exist")
    for image in images:
        camera, path = camera_of(image), folder / image.name
        if (size := size_of(path) if path.is_file() else None) is None:
            raise InputError(
                f"{folder} has no readable photo {image.name}. Is it the model's folder?"
            )
        if size != (camera.width, camera.height):
            raise InputError(
                f"{path} has {size[0]} x {size[1]} pixels, and its camera {camera.width} x "
                f"{camera.height}. Give the photos that the model was made of."
            )


def read_photo(path: Path) -> Pixels:
    """As COLMAP sees it, and with any transparency."""
    bitmap = read_bitmap(path, as_rgb=True)
    if bitmap is None:
        raise InputError(f"the photo {path} cannot be read")
    colors, visible = np.asarray(bitmap.to_array()), visible_pixels(path)
    return colors if visible is None else np.dstack([colors, visible.astype(np.uint8) * 255])


def write_photo(pixels: Pixels, path: Path) -> None:
    photo = Image.fromarray(pixels)
    if path.suffix.lower() == ".png":
        photo.save(path, compress_level=1)
    else:
        photo.convert("RGB").save(path, "JPEG", quality=_JPEG_QUALITY, subsampling=0)


class Resampler:
    """Bilinear, for all the photos of one camera."""

    def __init__(self, camera: pycolmap.Camera, view: View) -> None:
        width, height = view.pinhole.width, view.pinhole.height
        self._wraps = camera.is_spherical()
        self._sources = np.empty((height, width, 2), np.float32)
        for top in range(0, height, _ROWS_AT_ONCE):
            rows = self._sources[top : top + _ROWS_AT_ONCE]
            grid = np.mgrid[:width, top : top + len(rows)].T.reshape(-1, 2) + 0.5
            rows[:] = np.asarray(camera.img_from_cam(view.rays(grid))).reshape(rows.shape) - 0.5

    def __call__(self, photo: Pixels) -> Pixels:
        height, width, channels = photo.shape
        flat = photo.reshape(-1, channels)
        view = np.empty((*self._sources.shape[:2], channels), np.uint8)
        for top in range(0, len(view), _ROWS_AT_ONCE):
            corners, shares = np.divmod(np.nan_to_num(self._sources[top : top + _ROWS_AT_ONCE]), 1)
            xs, ys = np.moveaxis(corners.astype(np.intp), -1, 0)
            left, right = (x % width if self._wraps else x.clip(0, width - 1) for x in (xs, xs + 1))
            across, down = shares[..., :1], shares[..., 1:]
            upper, lower = (
                flat.take(start + left, 0) * (1 - across) + flat.take(start + right, 0) * across
                for start in (width * y.clip(0, height - 1) for y in (ys, ys + 1))
            )
            view[top : top + _ROWS_AT_ONCE] = upper + (lower - upper) * down + 0.5
        return view
