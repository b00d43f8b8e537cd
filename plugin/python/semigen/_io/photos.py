"""Which files of a folder are photos, their order, and their masks."""

import os
import re
import shlex
from collections.abc import Iterable
from pathlib import Path

from semigen._base.errors import InputError

# Photos that COLMAP may be unable to read, depending on how it was built.
RAW_OR_RECENT = {".heic", ".heif", ".avif", ".jxl", ".dng", ".cr2", ".cr3", ".crw", ".nef", ".nrw"}
RAW_OR_RECENT |= {".arw", ".raf", ".orf", ".rw2", ".pef", ".srw", ".3fr", ".iiq", ".gpr"}
_ENDINGS = {".jpg", ".jpeg", ".jpe", ".jfif", ".png", ".tif", ".tiff", ".bmp", ".gif", ".webp"}
_ENDINGS |= {".ppm", ".pgm", ".pbm", ".pnm", ".pfm", ".exr", ".hdr", ".tga", ".jp2", ".j2k"}
_ENDINGS |= {".dpx", ".psd", ".sgi", ".pcx"} | RAW_OR_RECENT
_VIDEOS = {".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mts", ".m2ts", ".ts", ".mpg", ".mpeg"}
_VIDEOS |= {".wmv", ".flv", ".3gp", ".ogv", ".mxf", ".insv", ".360", ".lrv", ".h264", ".hevc"}
_SIGNATURES = (b"\xff\xd8\xff", b"\x89PNG", b"II*\0", b"MM\0*")


def is_photo(path: Path) -> bool:
    """By its ending or its first bytes, so that a damaged photo or a dead link counts too."""
    if path.suffix.lower() in _ENDINGS:
        return os.path.isfile(path) or not os.path.exists(path)
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(4).startswith(_SIGNATURES)
    except OSError:
        return False


def mask_of(name: str, masks: Path | None) -> Path | None:
    """The file that COLMAP takes for a photo's mask."""
    if masks is None:
        return None
    paths = (masks / f"{name}.png", masks / f"{name.rpartition('.')[0] or name}.png")
    return next((path for path in paths if os.path.isfile(path)), None)


def _refuse_videos(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.suffix.lower() in _VIDEOS and path.is_file():
            raise InputError(
                f"{path} is a video. Make frames of it, and give their folder as --image_path: "
                f"mkdir frames && ffmpeg -i {shlex.quote(str(path.absolute()))} "
                "-vf fps=2 -q:v 2 frames/%05d.jpg"
            )


def list_photos(folder: Path, masks: Path | None, skip: Iterable[Path | None]) -> list[str]:
    """By COLMAP's names for them. Hidden files, masks and what is in `skip` are left out."""
    if folder.is_file():
        _refuse_videos([folder])
        raise InputError(f"{folder} is a file, and --image_path takes a folder of photos")
    if not folder.is_dir():
        raise InputError(f"the image folder {folder} does not exist")
    skipped = {path.resolve() for path in (masks, *skip) if path}
    visited = {folder.resolve(), *skipped}  # Links may form a loop.
    names = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        fresh = {Path(parent, name).resolve(): name for name in sorted(folders) if name[0] != "."}
        folders[:] = [name for path, name in fresh.items() if path not in visited]
        visited |= fresh.keys()
        for path in (Path(parent, name) for name in files if not name.startswith(".")):
            if is_photo(path) and Path(os.path.realpath(path)) not in skipped:
                names.add(path.relative_to(folder).as_posix())
    if masks and masks.resolve() == folder.resolve():
        found = {name: mask.relative_to(masks) for name in names if (mask := mask_of(name, masks))}
        names -= {mask.as_posix() for name, mask in found.items() if mask.as_posix() != name}
    for name in names:
        if any(c in "\n\r" or "\udc80" <= c <= "\udcff" for c in name):
            raise InputError(f"the file name {name!r} is not one line of UTF-8. Rename the file.")
    if not names:
        _refuse_videos(sorted(folder.rglob("[!.]*")))
        raise InputError(f"there are no photos in {folder}")
    return sorted(names)


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Numbers go by their value, so that frame9 comes just before frame10."""
    ordered = sorted(names)
    width = max((len(digits) for n in ordered for digits in re.findall("[0-9]+", n)), default=0)
    return sorted(ordered, key=lambda name: re.sub("[0-9]+", lambda n: n[0].zfill(width), name))
