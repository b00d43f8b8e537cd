"""Writes that leave either the old content or the new, whenever the process or the disk stops."""

import ctypes
import fcntl
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        for folder, _, _ in os.walk(path):  # A copy of a read-only folder is read-only too.
            os.chmod(folder, 0o700)
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    for file in path.rglob("*") if path.is_dir() else [path]:
        if file.is_file():
            with file.open("rb") as opened:
                os.fsync(opened.fileno())


def exchange(first: Path, second: Path) -> None:
    """Swap two folders: in one step on Linux, and otherwise by way of a third name."""
    at_cwd, swap = -100, 2  # AT_FDCWD and RENAME_EXCHANGE.
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if rename and rename(at_cwd, bytes(first), at_cwd, bytes(second), swap) == 0:
        return
    aside = second.rename(second.with_name(f"{second.name}.old"))
    first.rename(second)
    aside.rename(first)


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """Give a free path beside `path`, and remove what is there in the end."""
    draft = path.with_name(f".{path.name}.partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    _remove(draft)
    try:
        yield draft
    finally:
        _remove(draft)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to make a file or a new folder at, which then takes the place of `path`.

    If `path` is a link, what it points to stays.
    """
    with draft_of(path) as draft:
        yield draft
        _flush(draft)
        draft.replace(path)


def _stream_to(path: Path) -> int | None:
    """A descriptor that this process inherited for writing to the file, as by `>> job.log`."""
    with suppress(OSError):
        for descriptor in sorted(map(int, os.listdir("/dev/fd"))):
            with suppress(OSError):
                is_written = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY
                is_it = os.path.samestat(os.fstat(descriptor), path.stat())
                if is_it and is_written and os.get_inheritable(descriptor):
                    return descriptor
    return None


def write_text(path: Path, text: str) -> None:
    """A byte of a path that is not UTF-8 becomes an escape, which JSON gives back unchanged."""
    if (descriptor := _stream_to(path)) is not None:
        with open(descriptor, "wb", closefd=False) as stream:
            stream.write(text.encode(errors="backslashreplace"))
        return
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")
