"""`export`: chooses the images, and puts the finished scene into place."""

import contextlib
import json
import os
import tempfile
from pathlib import Path

import pycolmap

from semigen._base.console import Progress, say
from semigen._base.errors import InputError
from semigen._base.model_parts import posed_images
from semigen._export.photos import check_photos
from semigen._export.scene import CLOUD, MARK, MODELS, PHOTOS, TRANSFORMS, write_scene
from semigen._io.ownership import claimed
from semigen._report.subject import Subject, read_subject

_PARTS = (TRANSFORMS, PHOTOS, MODELS, CLOUD)


def _is_an_export(folder: Path) -> bool:
    with contextlib.suppress(OSError, ValueError, TypeError):
        return MARK in json.loads((folder / TRANSFORMS).read_bytes())
    return False


def _check_output(output: Path, inputs: list[Path], overwrite: bool) -> None:
    present = [output / name for name in _PARTS if os.path.lexists(output / name)]
    for part in present:
        if any(path.resolve().is_relative_to(part.resolve()) for path in inputs):
            raise InputError(f"the scene would replace {part}, which holds an input")
    if present and not _is_an_export(output):
        raise InputError(f"{present[0]} is not of an earlier export. Choose another folder.")
    if present and not overwrite:
        raise InputError(f"{output} holds a scene. Choose another folder, or pass --overwrite 1.")


def _choose(subject: Subject, verified_only: bool) -> list[pycolmap.Image]:
    images = posed_images(subject.model)
    if subject.check.verdict == "suspect":
        say(f"Warning: {subject.folder} is {subject.check.summary}.")
    if not verified_only:
        return images
    if subject.check.verdict not in ("sound", "suspect"):
        raise InputError(
            f"{subject.folder} has no current statuses. Run `semigen merge` on it first."
        )
    kept = [image for image in images if subject.entries[image.name].get("status") == "verified"]
    if not kept:
        raise InputError(f"no image of {subject.folder} is verified")
    say(f"{len(kept)} of the {len(images)} images are verified, and are kept.")
    return kept


def export_scene(
    source: Path, photos: Path, output: Path, verified_only: bool, overwrite: bool, num_threads: int
) -> pycolmap.Reconstruction:
    subject = read_subject(source)
    images = _choose(subject, verified_only)
    check_photos(images, photos)
    with claimed(output):
        _check_output(output, [source, photos], overwrite)
        with tempfile.TemporaryDirectory(prefix="unfinished-", dir=output) as name:
            draft = Path(name)
            with Progress("Writing the views", len(images)) as progress:
                scene = write_scene(
                    subject.model, images, photos, draft, num_threads, progress.show
                )
            for part in _PARTS:
                if os.path.lexists(output / part):
                    (output / part).rename(draft / f"earlier-{part}")
                (draft / part).rename(output / part)
    return scene
