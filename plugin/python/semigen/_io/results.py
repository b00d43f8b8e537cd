"""The one place where a run's models take the place of earlier ones.

The rule: a run that fails, is interrupted or is killed leaves every earlier result, and a run
deletes only what it was told to replace.

So where there are earlier models, a run collects its own in a new folder `unfinished-N`, and moves
them into place when it has ended well. No later run touches such a folder.
"""

import contextlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import pycolmap

from semigen._base.errors import InputError
from semigen._io.binary_files import truncated_file
from semigen._io.files import replacing
from semigen._io.models import MODEL_FILES, PROJECT, count_images, holds_model, numbered_models


def _warn(text: str) -> None:
    pycolmap.logging.warning(text)


class Results:
    """A context in which a mapper writes models to 0, 1 and so on in `folder`.

    They end up in `output` under those names, with the most images first. A model that extends
    `input_path` ends up in `output` itself, as in COLMAP. `overwrite` extends the replacement to
    every model in `output`, but for an input model and its siblings.
    """

    def __init__(
        self,
        output: Path,
        input_path: Path | None = None,
        overwrite: bool = False,
        tell: Callable[[str], None] = _warn,
    ) -> None:
        self._output = output
        self._extends = input_path is not None
        self._tell = tell
        self._is_finished = True
        self.folder = output
        itself = [output] if holds_model(output) else []
        numbered = numbered_models(output)
        if input_path is None:
            self._replaced = numbered + (itself if overwrite else [])
        else:
            is_home = output.resolve() in (input_path.resolve(), input_path.resolve().parent)
            self._replaced = itself + (numbered if overwrite and not is_home else [])

    def refuse_to_replace(self) -> None:
        if self._replaced:
            raise InputError(
                f"{self._output} already holds a model. Choose another folder, or pass "
                "--overwrite 1."
            )

    def check_writable(self) -> None:
        if self._output.exists() and not self._output.is_dir():
            raise InputError(f"the output path {self._output} is not a folder")
        self._output.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=self._output).close()

    def __enter__(self) -> "Results":
        self.check_writable()
        if self._replaced or self._extends or any(self._output.glob("[0-9]*")):
            names = (self._output / f"unfinished-{number}" for number in itertools.count(1))
            self.folder = next(path for path in names if not path.exists())
            self.folder.mkdir()
        return self

    def add(self, write: Callable[[Path], None]) -> Path:
        """Store one more model, whole or not at all. `write` fills the folder that it is given."""
        target = self.folder / str(len(numbered_models(self.folder)))
        with replacing(target) as draft:
            draft.mkdir()
            write(draft)
        return target

    def withdraw(self, model: Path) -> None:
        """Take back what `add` returned, once the last model has been added."""
        shutil.rmtree(model)

    def mark_unfinished(self) -> None:
        """For a run that was stopped, and ends without an exception."""
        self._is_finished = False

    def __exit__(self, error: object, *_: object) -> None:
        models = _sort_by_size(self.folder)
        if self.folder == self._output:
            return
        if models and self._replaced and (error or not self._is_finished):
            self._tell(
                f"The earlier models are unchanged. This run's are unfinished, in {self.folder}."
            )
            return
        if models:
            targets = [self._output / model.name for model in models]
            targets = [self._output] if self._extends else targets
            for model, target in zip(models, targets, strict=True):
                _install(model, target)
            for stale in set(self._replaced) - set(targets):
                _delete(stale)
        shutil.rmtree(self.folder, ignore_errors=True)


def _sort_by_size(folder: Path) -> list[Path]:
    """Renumber this run's models. One that a killed COLMAP left half written goes."""
    for path in filter(truncated_file, numbered_models(folder)):
        shutil.rmtree(path)
    models = sorted(numbered_models(folder), key=lambda path: -count_images(path))
    spare = 1 + max((int(path.name) for path in models), default=0)
    # By way of free numbers, so that each is a numbered model at every moment.
    for first in (spare, 0):
        if [path.name for path in models] != [str(index) for index in range(len(models))]:
            models = [path.rename(folder / str(first + i)) for i, path in enumerate(models)]
    return models


def _delete(folder: Path) -> None:
    """Files that are no part of a model stay."""
    for name in MODEL_FILES | {PROJECT}:
        (folder / name).unlink(missing_ok=True)
    if not any(folder.iterdir()):
        folder.rmdir()


def _install(model: Path, folder: Path) -> None:
    """Put a model into `folder`, in place of any that is there. Other files there stay."""
    if not folder.exists():
        model.rename(folder)
        return
    others = [p for p in folder.iterdir() if p.name not in MODEL_FILES and p != model.parent]
    if folder.resolve() != Path.cwd() and all(path.is_file() for path in others):
        # One swap, so that the files of two models never stand side by side. It takes hard links
        # and a parent folder that we may write to.
        with contextlib.suppress(OSError):
            with replacing(folder) as draft:
                draft.mkdir()
                for name, path in {p.name: p for p in [*others, *model.iterdir()]}.items():
                    os.link(path, draft / name)
            return
    # File by file. All are copied before any is replaced, and `model` stays whole throughout.
    names = {path.name for path in model.iterdir()}
    with contextlib.ExitStack() as stack:
        for name in names:
            shutil.copyfile(model / name, stack.enter_context(replacing(folder / name)))
    for name in MODEL_FILES - names:
        (folder / name).unlink(missing_ok=True)
