"""The masks of photos: the user's, or else their transparent pixels."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image

from semigen._base.console import say
from semigen._features.feature_settings import Settings
from semigen._io.database import cameras_by_image
from semigen._io.headers import size_of, visible_pixels
from semigen._io.photos import mask_of
from semigen._rematching.features import Masks

_FOLDER = "ImageReader.mask_path"


def _given(settings: Settings, name: str) -> list[Path]:
    own = mask_of(name, settings.get(_FOLDER))
    return [path for path in (own, settings.get("ImageReader.camera_mask_path")) if path]


def _from_transparency(photo: Path, mask: Path) -> bool:
    """Write the mask if the photo has transparent pixels."""
    mask.parent.mkdir(parents=True, exist_ok=True)
    if (visible := visible_pixels(photo)) is not None:
        Image.fromarray(visible).convert("L").save(mask, compress_level=1)
    return visible is not None


@contextmanager
def for_extraction(folder: Path, names: list[str], settings: Settings) -> Iterator[Settings]:
    """The settings, with a folder of masks if they name none and a photo needs one."""
    if settings.get(_FOLDER):
        yield settings
        return
    with tempfile.TemporaryDirectory(prefix="semigen-") as scratch:
        paths = {name: Path(scratch, f"{name}.png") for name in names}
        opaque = [name for name in names if not _from_transparency(folder / name, paths[name])]
        if len(opaque) == len(names):
            yield settings
            return
        say(
            f"{len(names) - len(opaque)} of {len(names)} photos have transparent pixels, "
            "where no features are taken."
        )
        white: dict[tuple[int, int], Path] = {}
        for name in opaque:  # COLMAP leaves out a photo that has no mask.
            size = size_of(folder / name) or (1, 1)
            if size in white:
                shutil.copyfile(white[size], paths[name])
            else:
                Image.new("L", size, 255).save(white.setdefault(size, paths[name]))
        yield settings | {_FOLDER: Path(scratch)}


@contextmanager
def for_rematching(folder: Path, settings: Settings) -> Iterator[Masks]:
    with tempfile.TemporaryDirectory(prefix="semigen-") as scratch:

        def masks_of(name: str) -> list[Path]:
            own = Path(scratch, f"{name}.png")
            if not settings.get(_FOLDER) and _from_transparency(folder / name, own):
                return [own, *_given(settings, name)]
            return _given(settings, name)

        yield masks_of


def warn_of_sizes(database: Path, names: list[str], settings: Settings) -> None:
    """COLMAP takes a mask of any size without a word."""
    cameras = cameras_by_image(database)
    wrong = {
        name: (mask, size)
        for name in names
        if name in cameras
        for mask in _given(settings, name)
        if (size := size_of(mask)) and size != cameras[name][1:]
    }
    if wrong:
        name, (mask, (width, height)) = min(wrong.items())
        say(
            f"Warning: {len(wrong)} of {len(names)} photos have a mask of another size. {mask} has "
            f"{width} x {height} pixels, and {name} has {cameras[name][1]} x {cameras[name][2]}. "
            "COLMAP lays a mask on the top left corner unscaled, and takes no features outside it. "
            "Resize the masks."
        )
