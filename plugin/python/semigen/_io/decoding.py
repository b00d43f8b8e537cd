"""Decodes the photos that COLMAP misreads: WebP, and 16-bit files that use only their low bits."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pycolmap

if TYPE_CHECKING:
    from PIL import Image

_SUSPECTS = {".webp", ".tif", ".tiff", ".png"}
_SENSOR_BITS = (10, 12, 14)
_WORDS = re.compile(r"(RGB[AX]?;16)([BLN])")


def _raw_mode(tile: Any) -> str:
    return str(tile.args if isinstance(tile.args, str) else tile.args[0])


def _low_bytes(path: Path) -> np.ndarray:
    """Pillow keeps only the high byte of a colour. In the other byte order, that is the low one."""
    from PIL import Image

    def swap(words: re.Match[str]) -> str:
        is_big = words[2] == "B" or (words[2] == "N" and sys.byteorder == "big")
        return words[1] + ("L" if is_big else "B")

    def swapped(tile: Any) -> Any:
        mode = _WORDS.sub(swap, _raw_mode(tile))
        return tile._replace(args=mode if isinstance(tile.args, str) else (mode, *tile.args[1:]))

    with Image.open(path) as image:
        image.tile = [swapped(tile) for tile in image.tile]
        return np.asarray(image)[..., :3]


def _decoded(path: Path) -> "Image.Image | None":
    """With 8 bits, and with what COLMAP needs of its EXIF. None if COLMAP reads it rightly."""
    if path.suffix.lower() not in _SUSPECTS:
        return None
    from PIL import ExifTags, Image  # It is slow to load.

    with suppress(OSError, ValueError, SyntaxError), Image.open(path) as image:
        given, exif = Image.Image.getexif(image), Image.Exif()
        for tag in given.keys() & {ExifTags.Base.Make, ExifTags.Base.Model}:
            exif[tag] = given[tag]
        for tag in given.keys() & {ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo}:
            exif[tag] = given.get_ifd(tag)
        if image.format == "WEBP":
            pixels = np.asarray(image.convert("RGB"))
        elif image.mode.startswith("I;16"):
            pixels = np.asarray(image)
        elif image.tile and _WORDS.match(_raw_mode(image.tile[0])):
            pixels = np.asarray(image)[..., :3].astype(np.uint16) << 8 | _low_bytes(path)
        else:
            return None
        if pixels.dtype != np.uint8:
            bits = next((bits for bits in _SENSOR_BITS if pixels.max() < 2**bits), None)
            if bits is None:
                return None
            pixels = (pixels >> (bits - 8)).astype(np.uint8)
        decoded = Image.fromarray(pixels)
        decoded.info["exif"] = exif.tobytes()
        return decoded
    return None


def read_bitmap(path: Path, as_rgb: bool) -> pycolmap.Bitmap | None:
    if (decoded := _decoded(path)) is None:
        return pycolmap.Bitmap.read(path, as_rgb)
    return pycolmap.Bitmap.from_array(np.array(decoded.convert("RGB" if as_rgb else "L")))


@contextmanager
def readable_photos(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """A folder in which COLMAP can read these photos. It goes by their content, not their name."""
    if not any(Path(name).suffix.lower() in _SUSPECTS for name in names):
        yield folder
        return
    with tempfile.TemporaryDirectory(prefix="semigen-") as scratch:
        has_copies = False
        for name in names:
            # A name from a database may lead out of the folder.
            target = Path(os.path.normpath(Path(scratch, name)))
            if not target.is_relative_to(scratch) or os.path.lexists(target):
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            if (decoded := _decoded(folder / name)) is None:
                target.symlink_to((folder / name).absolute())
            else:
                decoded.save(target, "JPEG", quality=100, subsampling=0, exif=decoded.info["exif"])
                has_copies = True
        yield Path(scratch) if has_copies else folder
