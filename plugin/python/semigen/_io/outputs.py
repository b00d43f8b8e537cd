"""Refuses, before any work, output files that would destroy something."""

from pathlib import Path

from semigen._base.errors import InputError
from semigen._io.models import MODEL_FILES, holds_model
from semigen._io.ownership import identity, refuse_inputs
from semigen._io.photos import is_photo


def check_outputs(
    inputs: list[Path], *texts: Path, log: Path | None = None, database: Path | None = None
) -> None:
    """A file may be replaced only by one of its kind. A log may also go to a device or a pipe."""
    paths = [path for path in (*texts, log, database) if path]
    refuse_inputs(paths, inputs)
    for index, path in enumerate(paths):
        if identity(path) in map(identity, paths[:index]):
            raise InputError(f"two of the outputs are the same file, {path}")
        if path.is_file():
            if what := _foreign(path.resolve(), path is database):
                raise InputError(f"the output {path} would overwrite {what}. Choose another path.")
        elif path.is_dir():
            raise InputError(f"the output path {path} is a folder, and should name a file")
        elif path is not log and (path.exists() or path.is_symlink()):
            raise InputError(f"the output path {path} is not a regular file")


def _foreign(path: Path, is_database: bool) -> str | None:
    with path.open("rb") as file:
        head = file.read(64)
    if is_photo(path):
        return "a photo"
    if path.name in MODEL_FILES and holds_model(path.parent):
        return "a file of a model"
    if head.startswith(b"SQLite format 3\0"):
        return None if is_database else "a database"
    return "a file of another kind" if b"\0" in head or (head and is_database) else None
