"""What a photo's file says and COLMAP does not read: its XMP, transparency and partial EXIF."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pycolmap
from numpy.typing import NDArray
from PIL import ExifTags, Image

Image.MAX_IMAGE_PIXELS = None  # Pillow refuses large panoramas, which COLMAP reads.


@contextmanager
def _tolerantly() -> Iterator[None]:
    """Whether a file is readable is for COLMAP to say."""
    with suppress(OSError, ValueError, TypeError, SyntaxError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def size_of(path: Path) -> tuple[int, int] | None:
    with _tolerantly(), Image.open(path) as image:
        return image.size
    with suppress(RuntimeError, ValueError):  # COLMAP knows more formats.
        if (bitmap := pycolmap.Bitmap.read(path, False)) is not None:
            return bitmap.width, bitmap.height
    return None


def maker_without_focal(path: Path) -> str | None:
    """The make and model in EXIF, which may be empty. None if it has a focal length."""
    tag = ExifTags.Base
    with _tolerantly(), Image.open(path) as image:
        exif = Image.Image.getexif(image)  # A PNG's own method decodes all pixels.
        tags = {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}
        if any(tags.get(key, 0) > 0 for key in (tag.FocalLength, tag.FocalLengthIn35mmFilm)):
            return None
        return f"{tags.get(tag.Make, '')}{tags.get(tag.Model, '')}"
    return ""


def latitude_and_longitude(path: Path) -> tuple[float, float] | None:
    """In degrees, north and east."""
    tag = ExifTags.GPS
    with _tolerantly(), suppress(KeyError, ZeroDivisionError), Image.open(path) as image:
        gps = Image.Image.getexif(image).get_ifd(ExifTags.IFD.GPSInfo)

        def angle(value: int, side: int) -> float:
            degrees, minutes, seconds = map(float, gps[value])
            return (-1 if gps[side] in ("S", "W") else 1) * (
                degrees + minutes / 60 + seconds / 3600
            )

        return angle(tag.GPSLatitude, tag.GPSLatitudeRef), angle(
            tag.GPSLongitude, tag.GPSLongitudeRef
        )
    return None


def panorama_tags(path: Path) -> dict[str, str]:
    """The GPano properties of the XMP, which are written as elements or as attributes."""
    with _tolerantly(), Image.open(path) as image:
        xmp = image.info.get("xmp", b"")
        text = xmp.decode(errors="replace") if isinstance(xmp, bytes) else str(xmp)
        return dict(re.findall(r"""(?<!/)GPano:(\w+)\s*(?:=\s*["']|>)\s*([\w.]+)""", text))
    return {}


def visible_pixels(path: Path) -> NDArray[np.bool_] | None:
    """None unless some pixels are wholly transparent and some are not."""
    with _tolerantly(), Image.open(path) as image:
        if image.has_transparency_data:
            visible = np.asarray(image.convert("RGBA").getchannel("A")) > 0
            if visible.any() and not visible.all():
                return visible
    return None
