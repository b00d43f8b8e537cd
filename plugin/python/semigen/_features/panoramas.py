"""Gives 360 degree photos their camera model, unless the user has chosen one."""

import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import pycolmap

from semigen._base.console import say
from semigen._base.errors import InputError
from semigen._features.binary import Binary
from semigen._features.feature_settings import Settings
from semigen._io.database import cameras_by_image
from semigen._io.headers import panorama_tags
from semigen._matching.camera_edits import Photo, make_spherical, read_photos

FLAG = "ImageReader.camera_model"
_MODEL = "EQUIRECTANGULAR"


def _is_left_open(settings: Settings) -> bool:
    has_camera = settings.get("ImageReader.existing_camera_id", -1) != -1
    return not (FLAG in settings or settings.get("ImageReader.camera_params") or has_camera)


def is_tagged(path: Path) -> bool:
    return panorama_tags(path).get("ProjectionType", "").lower() == "equirectangular"


def _has_the_shape(photo: Photo) -> bool:
    return abs(photo.width - 2 * photo.height) <= 1


def _is_cropped(path: Path) -> bool:
    tags = panorama_tags(path)
    sizes = (tags.get(f"{area}WidthPixels", "") for area in ("CroppedAreaImage", "FullPano"))
    with suppress(ValueError):
        kept, full = map(float, sizes)
        return kept < 0.995 * full
    return False


def _has_the_model(binary: Binary, folder: Path, name: str) -> bool:
    """Its help lists no camera models, so it is tried on a photo."""
    with tempfile.TemporaryDirectory(prefix="semigen-") as scratch, suppress(InputError):
        database = Path(scratch, "database.db")
        small = {FLAG: _MODEL, "FeatureExtraction.max_image_size": 64}
        binary.extract(database, folder, [name], small)
        return bool(cameras_by_image(database))
    return False


def recognize(
    database: Path,
    folder: Path,
    names: list[str],
    settings: Settings,
    given: Mapping[str, pycolmap.Camera],
    binary: Binary | None = None,
) -> None:
    """By the camera that is `given` for a photo, and otherwise by its XMP."""
    if not _is_left_open(settings):
        return
    wanted = set(names)
    photos = [p for p in read_photos(database) if p.name in wanted and not p.is_spherical]
    tagged = [
        photo
        for photo in photos
        if photo.name not in given
        and _has_the_shape(photo)
        and is_tagged(folder / photo.name)
        and not _is_cropped(folder / photo.name)
    ]
    if tagged and binary and not _has_the_model(binary, folder, tagged[0].name):
        raise InputError(
            f"{tagged[0].name} is a 360 degree photo, and this COLMAP binary lacks the camera "
            f"model {_MODEL}. Leave out --colmap, or choose a model with --{FLAG}."
        )
    known = [p for p in photos if p.name in given and given[p.name].is_spherical()]
    if cameras := {photo.camera for photo in tagged + known}:
        make_spherical(database, [photo for photo in photos if photo.camera in cameras])
    if tagged:
        say(f"{len(tagged)} photos are 360 degree panoramas by their XMP, and become {_MODEL}.")


def advise(database: Path, folder: Path, names: list[str], settings: Settings) -> None:
    """Name the photos that may be panoramas and do not have that camera model."""
    if not _is_left_open(settings):
        return
    wanted = set(names)
    partial, shaped = [], []
    for photo in read_photos(database):
        if photo.name in wanted and not photo.is_spherical:
            path = folder / photo.name
            if is_tagged(path) and (_is_cropped(path) or not _has_the_shape(photo)):
                partial.append(photo.name)
            elif _has_the_shape(photo):
                shaped.append(photo.name)
    if partial:
        say(
            f"Warning: {len(partial)} photos, such as {partial[0]}, are parts of panoramas by "
            "their XMP, which no camera model fits. Pad them to 360 x 180 degrees, or omit them."
        )
    if shaped:
        say(
            f"Warning: {len(shaped)} photos, such as {shaped[0]}, are twice as wide as high. If "
            f"they are 360 degree panoramas, pass --{FLAG} {_MODEL}."
        )
