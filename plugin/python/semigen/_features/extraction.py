"""Extracts photos so that they share cameras as was asked, also with those extracted earlier."""

import posixpath
from pathlib import Path

import pycolmap

from semigen._base.console import following
from semigen._base.errors import InputError
from semigen._features import masks
from semigen._features.binary import Binary
from semigen._features.feature_settings import Settings
from semigen._features.wheel import Pycolmap
from semigen._io.database import cameras_by_image
from semigen._io.decoding import readable_photos

_PER_FOLDER = "ImageReader.single_camera_per_folder"
_SINGLE = "ImageReader.single_camera"


def extract(
    colmap: Pycolmap | Binary,
    database: Path,
    folder: Path,
    names: list[str],
    settings: Settings,
    log: Path,
    share_cameras: bool = False,
) -> None:
    mask = settings.get("ImageReader.camera_mask_path")
    if mask and pycolmap.Bitmap.read(mask, False) is None:  # COLMAP would go on without it.
        raise InputError(f"ImageReader.camera_mask_path: {mask} is not a readable image")
    per_folder = settings.get(_PER_FOLDER)
    if per_folder:
        # A run for each folder. Within one run, COLMAP gives a subfolder's camera to the photos
        # that sort after it, and a new camera to a folder that it knew from an earlier run.
        settings = {k: v for k, v in settings.items() if k != _PER_FOLDER} | {_SINGLE: True}

    def group_of(name: str) -> str:
        return posixpath.dirname(name) if per_folder else ""

    earlier = cameras_by_image(database) if share_cameras else {}
    cameras = {group_of(name): camera for name, (camera, _, _) in earlier.items()}
    groups: dict[str, list[str]] = {}
    for name in names:
        if name not in earlier:
            groups.setdefault(group_of(name), []).append(name)
    fresh = [name for name in names if name not in earlier]
    with (
        masks.for_extraction(folder, fresh, settings) as masked,
        readable_photos(folder, fresh) as readable,
        following(log, "Extracting features", len(names)),
    ):
        for group, members in groups.items():
            is_known = settings.get(_SINGLE) and group in cameras
            camera = {"ImageReader.existing_camera_id": cameras[group]} if is_known else {}
            colmap.extract(database, readable, members, masked | camera)
