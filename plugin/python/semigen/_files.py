"""Writes that leave either the old content or the new, whenever the process or the disk stops."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    for file in path.rglob("*") if path.is_dir() else [path]:
        if file.is_file():
            with file.open("rb") as opened:
                os.fsync(opened.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to make a file or a folder at, which then takes the place of `path`.

    A folder takes two renames. A stop between them leaves the old one as `.NAME.old`.
    """
    path = path.resolve()
    draft = path.with_name(f".{path.name}.partial")
    old = path.with_name(f".{path.name}.old")
    path.parent.mkdir(parents=True, exist_ok=True)
    _remove(draft)
    try:
        yield draft
        _flush(draft)
        if path.is_dir() and draft.is_dir():
            _remove(old)
            path.rename(old)
        draft.replace(path)
        _remove(old)
    finally:
        _remove(draft)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
