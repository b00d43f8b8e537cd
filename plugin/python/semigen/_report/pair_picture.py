"""Puts photos on the page: one as a thumbnail, or a pair with a sample of its matches."""

import base64
import html
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pycolmap

from semigen._base.arrays import Floats
from semigen._io.decoding import read_bitmap
from semigen._io.pair_matches import read_matches

_LONGER_SIDE = 560
_THUMBNAIL_SIDE = 280
_GAP = 12
_JPEG_QUALITY = 75
_MOST_MATCHES = 40


@dataclass(frozen=True)
class PairSources:
    photos: Path
    database: Path


def _read(path: Path, size: Floats | None = None) -> pycolmap.Bitmap | str:
    """The photo, or what is wrong with it. It may be a scaled copy of what the camera took."""
    if not os.path.isfile(path):
        return "is missing"
    bitmap = read_bitmap(path, as_rgb=True)
    if bitmap is None:
        return "cannot be read"
    if size is None or np.isclose(bitmap.width * size[1], bitmap.height * size[0], rtol=0.02):
        return bitmap
    return "has another shape than its camera"


def _embedded(bitmap: pycolmap.Bitmap, width: int, height: int) -> str:
    bitmap.rescale(width, height)
    # Without its EXIF data, by which a browser would turn it away from its keypoints.
    bare = pycolmap.Bitmap.from_array(bitmap.to_array())
    bare.set_jpeg_quality(_JPEG_QUALITY)
    with tempfile.TemporaryDirectory(prefix="semigen-") as folder:
        path = Path(folder, "photo.jpg")
        bare.write(path)
        return f"data:image/jpeg;base64,{base64.b64encode(path.read_bytes()).decode()}"


def thumbnail(photos: Path, name: str, remark: str) -> str:
    """A figure with the photo, or with a note that says what is wrong with it."""
    bitmap = _read(photos / name)
    if isinstance(bitmap, str):
        shown = f"<p>The photo {bitmap}.</p>"
    else:
        scale = min(1, _THUMBNAIL_SIDE / max(bitmap.width, bitmap.height))
        width, height = (max(1, round(side * scale)) for side in (bitmap.width, bitmap.height))
        shown = f'<img alt="{html.escape(name)}" src="{_embedded(bitmap, width, height)}">'
    caption = f"{html.escape(name)}<br>{html.escape(remark)}"
    return f"<figure>{shown}<figcaption>{caption}</figcaption></figure>"


def _note(caption: str, problem: str) -> str:
    return f"<p>{html.escape(f'{caption} are not shown: {problem}.')}</p>"


def picture(names: tuple[str, str], sources: PairSources) -> str:
    """A figure, or a note that says what is missing."""
    caption = " and ".join(names)
    views = read_matches(sources.database, names)
    if views is None:
        return _note(caption, "the database has no verified matches for them")
    parts, ends = [], []
    left = tallest = 0
    for name, (size, pixels) in zip(names, views, strict=True):
        bitmap = _read(sources.photos / name, size)
        if isinstance(bitmap, str):
            return _note(caption, f"the photo {name} {bitmap}")
        width, height = (max(1, round(side * _LONGER_SIDE / size.max())) for side in size)
        place = f'x="{left}" width="{width}" height="{height}"'
        parts.append(f'<image {place} href="{_embedded(bitmap, width, height)}"/>')
        ends.append(pixels * (width, height) / size + (left, 0))
        left, tallest = left + width + _GAP, max(tallest, height)
    lines = np.hstack(ends)
    sample = np.random.default_rng(0).permutation(lines)[:_MOST_MATCHES]
    for x1, y1, x2, y2 in sample.round(1):
        parts.append(f'<line x1="{x1}" y1="{y1}" x2="{x2}" y2="{y2}"/>')
        parts += [f'<circle cx="{x}" cy="{y}" r="2.5"/>' for x, y in ((x1, y1), (x2, y2))]
    return (
        f'<figure class="pair"><svg width="{left - _GAP}" viewBox="0 0 {left - _GAP} {tallest}">'
        f"{''.join(parts)}</svg><figcaption>{html.escape(caption)}, with {len(sample)} of their "
        f"{len(lines):,} matches.</figcaption></figure>"
    )
