"""Folders of COLMAP models: finds them, and replaces them safely."""

import contextlib
import errno
import os
import tempfile
from pathlib import Path

import pycolmap

from semigen._binary_files import truncated_file
from semigen._errors import InputError
from semigen._files import replacing

REPORT = "semigen.json"
STAGING = ".semigen.partial"  # In the output folder, for models that are being written.
PARTS = ("cameras", "images", "points3D", "rigs", "frames")
_MODEL_FILES = {REPORT} | {part + end for part in PARTS for end in (".bin", ".txt")}


def holds_model(folder: Path) -> bool:
    return any((folder / f"images{ending}").is_file() for ending in (".bin", ".txt"))


def count_images(folder: Path) -> int:
    """Of a binary model."""
    with (folder / "images.bin").open("rb") as file:
        return int.from_bytes(file.read(8), "little")


def check_output(folder: Path, overwrite: bool) -> None:
    """Refuse, before any work, a folder in which old and new models would mix."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"the output path {folder} is not a folder")
    if not overwrite and (holds_model(folder) or numbered_models(folder)):
        raise InputError(
            f"{folder} already holds a model. Choose another folder, or pass --overwrite 1."
        )
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


def numbered_models(folder: Path) -> list[Path]:
    return [path for path in folder.glob("[0-9]*") if path.name.isdigit() and holds_model(path)]


def _delete_model(folder: Path) -> None:
    """Files that are no part of a model stay."""
    for name in _MODEL_FILES | {"project.ini"}:
        (folder / name).unlink(missing_ok=True)
    if not any(folder.iterdir()):
        folder.rmdir()


def write_whole(model: pycolmap.Reconstruction, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    model.write(folder)
    if truncated_file(folder):
        raise OSError(
            errno.ENOSPC, "the model was not written whole; is the disk full?", str(folder)
        )


def install_model(finished: Path, folder: Path) -> None:
    """Move a finished model into `folder`, in place of any that is there."""
    if not folder.exists():
        finished.rename(folder)
        return
    others = [p for p in folder.iterdir() if p.name not in _MODEL_FILES and p != finished.parent]
    if folder.resolve() != Path.cwd() and all(path.is_file() for path in others):
        # One swap, so that the files of two models never stand side by side. It takes hard links
        # and a parent folder that we may write to.
        with contextlib.suppress(OSError):
            with replacing(folder) as draft:
                draft.mkdir()
                for name, path in {p.name: p for p in [*others, *finished.iterdir()]}.items():
                    os.link(path, draft / name)
            return
    names = {path.name for path in finished.iterdir()}
    for name in names:
        (finished / name).replace(folder / name)
    for name in _MODEL_FILES - names:
        (folder / name).unlink(missing_ok=True)


def install_alone(finished: Path, output: Path, keep: Path) -> None:
    """Move a finished model into `output` itself, and delete numbered ones there, but `keep`."""
    install_model(finished, output)
    for stale in numbered_models(output):
        if stale.resolve() != keep.resolve():
            _delete_model(stale)


def install_numbered(finished: list[Path], output: Path) -> None:
    """Move finished models to 0, 1 and so on in `output`, and delete the older ones beyond."""
    targets = [output / str(index) for index in range(len(finished))]
    for source, target in zip(finished, targets, strict=True):
        install_model(source, target)
    for stale in {*numbered_models(output), *filter(holds_model, [output])} - set(targets):
        _delete_model(stale)
