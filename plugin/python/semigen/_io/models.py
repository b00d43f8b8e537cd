"""Folders of COLMAP models: what they hold, and how one is written."""

import errno
from pathlib import Path

import pycolmap

from semigen._io.binary_files import is_whole

REPORT = "semigen.json"
PROJECT = "project.ini"
PARTS = ("cameras", "images", "points3D", "rigs", "frames")
MODEL_FILES = {REPORT} | {part + end for part in PARTS for end in (".bin", ".txt")}


def holds_model(folder: Path) -> bool:
    return any((folder / f"images{ending}").is_file() for ending in (".bin", ".txt"))


def read_project(folder: Path) -> str | None:
    """The text of a model's project file, if it has one. Its paths need not be UTF-8."""
    path = folder / PROJECT
    return path.read_text(errors="surrogateescape") if path.is_file() else None


def count_images(folder: Path) -> int:
    """Of a binary model."""
    with (folder / "images.bin").open("rb") as file:
        return int.from_bytes(file.read(8), "little")


def numbered_models(folder: Path) -> list[Path]:
    """The models 0, 1 and so on, in that order."""
    paths = (path for path in folder.glob("[0-9]*") if path.name.isdecimal())
    return sorted(filter(holds_model, paths), key=lambda path: int(path.name))


def write_whole(model: pycolmap.Reconstruction, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    model.write(folder)
    if not is_whole(folder):
        raise OSError(
            errno.ENOSPC, "the model was not written whole; is the disk full?", str(folder)
        )
