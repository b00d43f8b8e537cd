"""Keeps a run from writing to what it reads, and to what another run is writing."""

import fcntl
import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from semigen._base.errors import InputError
from semigen._io.models import MODEL_FILES, holds_model, numbered_models

_claims: set[tuple[int, object]] = set()


def identity(path: Path) -> object:
    """Equal for all names of one file or folder, whatever the links, mounts and letter case."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _files_of(path: Path) -> list[Path]:
    """A folder stands for its models, and a file also for the journals that SQLite may add."""
    if not path.is_dir():
        return [Path(os.path.realpath(path) + end) for end in ("", "-wal", "-shm", "-journal")]
    models = [path] if holds_model(path) else numbered_models(path)
    return [model / name for model in models for name in MODEL_FILES]


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    read = {identity(file): file for path in inputs for file in _files_of(path)}
    for output in outputs:
        if same := read.get(identity(output)):
            alias = "" if same.absolute() == output.absolute() else f" ({same})"
            raise InputError(f"the output {output} is one of the inputs{alias}")


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make a folder this thread's to write to. The claim may be nested, and dies with its run."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"the output path {folder} is not a folder")
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    claim = threading.get_ident(), identity(folder)
    with ExitStack() as stack:
        if claim not in _claims:
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            with suppress(OSError):  # Some network file systems have no such locks.
                try:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InputError(f"another run is writing to {folder}") from None
            _claims.add(claim)
            stack.callback(_claims.remove, claim)
        try:
            yield
        except InputError:
            if is_new and not any(folder.iterdir()):
                folder.rmdir()
            raise
