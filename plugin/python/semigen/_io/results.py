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
from collections.abc import Callable, Iterable
from pathlib import Path

import pycolmap

from semigen._base.errors import InputError
from semigen._io.binary_files import is_whole
from semigen._io.files import draft_of, exchange, replacing
from semigen._io.models import MODEL_FILES, PROJECT, count_images, holds_model, numbered_models
from semigen._io.ownership import claimed, identity, refuse_inputs

# Without these a folder holds no model, so they are the first to go and the last to come.
_KEY_FILES = ("images.bin", "images.txt")


def warn(text: str) -> None:
    pycolmap.logging.warning(text.encode(errors="backslashreplace").decode())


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
        tell: Callable[[str], None] = warn,
    ) -> None:
        self._output = output
        self._input = input_path
        self._overwrite = overwrite
        self.tell = tell
        self.why_no_model = ""  # Set by a run that started a model, and kept none.
        self.is_cut_short = False  # Set by a run that was stopped, or ran out of time.
        self._is_finished = True
        self._num_added = 0
        self.folder = output

    @property
    def is_in_place(self) -> bool:
        return self._input is not None and identity(self._input) == identity(self._output)

    def _find_replaced(self) -> list[Path]:
        itself = [self._output] if holds_model(self._output) else []
        numbered = numbered_models(self._output)
        if self._input is None:
            return numbered + (itself if self._overwrite else [])
        is_home = self.is_in_place or identity(self._input) in map(identity, numbered)
        is_home |= identity(self._input.resolve().parent) == identity(self._output)
        return itself + (numbered if self._overwrite and not is_home else [])

    def refuse_to_replace(self) -> None:
        if self._find_replaced() and not (self._overwrite or self.is_in_place):
            raise InputError(
                f"{self._output} already holds a model. Choose another folder, or pass "
                "--overwrite 1."
            )

    def check(self, inputs: Iterable[Path] = ()) -> None:
        """Refuse what would cost an input, or would fail only when the work is done."""
        folders = set(self._find_replaced())
        if self._input is None:
            folders |= {path for path in self._output.glob("[0-9]*") if path.name.isdecimal()}
        else:
            folders.add(self._output)
        files = [folder / name for folder in sorted(folders) for name in sorted(MODEL_FILES)]
        refuse_inputs(files, (path for path in inputs if identity(path) != identity(self._output)))
        for folder in sorted(folders - {self._output}):
            if folder.is_symlink() or not folder.is_dir():
                raise InputError(f"{folder} is a link or a file, and a model may have to go there")
        for file in files:
            if file.exists() and not file.is_file():
                raise InputError(f"{file} is not a regular file, and a model may have to go there")

    def __enter__(self) -> "Results":
        with contextlib.ExitStack() as stack:
            stack.enter_context(claimed(self._output))
            self.check()
            tempfile.TemporaryFile(dir=self._output).close()
            self._replaced = self._find_replaced()
            if self._replaced or self._input or any(self._output.glob("[0-9]*")):
                names = (self._output / f"unfinished-{number}" for number in itertools.count(1))
                self.folder = next(path for path in names if not os.path.lexists(path))
                self.folder.mkdir()
            self._claim = stack.pop_all()
        return self

    def add(self, write: Callable[[Path], None]) -> Path:
        """Store one more model, whole or not at all. `write` fills the folder that it is given."""
        target = self.folder / str(self._num_added)
        with replacing(target) as draft:
            draft.mkdir()
            write(draft)
        self._num_added += 1
        return target

    def withdraw(self, model: Path) -> None:
        """Take back what `add` returned, once the last model has been added."""
        shutil.rmtree(model)

    def mark_unfinished(self) -> None:
        """For a run that was stopped, and ends without an exception."""
        self._is_finished = False

    def __exit__(self, error: object, *_: object) -> None:
        with self._claim:
            self._move_into_place(self._is_finished and not error)

    def _move_into_place(self, is_finished: bool) -> None:
        models = _sort_by_size(self.folder)
        if self.folder == self._output:
            return
        if models and self._replaced and not is_finished:
            self.tell(
                f"The earlier models are unchanged. This run's are unfinished, in {self.folder}."
            )
            return
        if models:
            targets = [self._output / model.name for model in models]
            targets = [self._output] if self._input else targets
            for model, target in zip(models, targets, strict=True):
                _install(model.resolve(), target.resolve())
            for stale in set(self._replaced) - set(targets):
                _delete(stale)
        shutil.rmtree(self.folder, ignore_errors=True)


def _sort_by_size(folder: Path) -> list[Path]:
    """Renumber this run's models. One that a killed COLMAP left half written goes."""
    for path in itertools.filterfalse(is_whole, numbered_models(folder)):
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
    for name in (*_KEY_FILES, *MODEL_FILES, PROJECT):
        (folder / name).unlink(missing_ok=True)
    if not any(folder.iterdir()):
        folder.rmdir()


def _install(model: Path, folder: Path) -> None:
    """Put a model into `folder`, in place of any that is there. Other files there stay."""
    if not folder.exists():
        model.rename(folder)
        return
    if holds_model(folder):
        # While its files change, a twin with the new model stands in for the folder. So it is whole
        # at every moment, and stays the same folder. That takes hard links and a writable parent.
        with contextlib.suppress(OSError), draft_of(folder) as aside:
            shutil.copytree(folder, aside, symlinks=True, copy_function=os.link)
            for _ in range(2):
                _replace_files(model, aside, os.link)
                exchange(aside, folder)
            return
    elif os.path.lexists(folder / PROJECT):  # It is the user's own.
        (model / PROJECT).unlink(missing_ok=True)
    _replace_files(model, folder, shutil.copyfile)


def _replace_files(model: Path, folder: Path, copy: Callable[[Path, Path], object]) -> None:
    """All are copied before any is replaced, and `model` stays whole throughout."""
    names = sorted(os.listdir(model), key=lambda name: name not in _KEY_FILES)
    with contextlib.ExitStack() as stack:
        for name in names:
            copy(model / name, stack.enter_context(replacing(folder / name)))
        for name in (*_KEY_FILES, *MODEL_FILES) if holds_model(folder) else ():
            (folder / name).unlink(missing_ok=True)
