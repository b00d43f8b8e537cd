"""What the user sees: progress and results. COLMAP's own log goes to a file."""

import io
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from datetime import timedelta
from pathlib import Path

import pycolmap

_SECONDS_BETWEEN_LINES = 10
# COLMAP logs "[3/40]" for a file or an image, and "[2/4, 1/4]" for a block of pairs.
_COUNTER = re.compile(rb"\[(\d+)/(\d+)(?:, (\d+)/(\d+))?\]")

_log_shown_on: int | None = None
_is_library = ContextVar("is_library", default=False)


@contextmanager
def as_library() -> Iterator[None]:
    """Leave the caller's streams alone: show no progress, and say things in COLMAP's log."""
    token = _is_library.set(True)
    try:
        yield
    finally:
        _is_library.reset(token)


def place_of(log: Path) -> str:
    return "on standard error" if _is_library.get() else str(log)


def show_log_on(descriptor: int | None) -> None:
    """Make `logging_to` copy its file to standard output (1) or standard error (2)."""
    global _log_shown_on
    _log_shown_on = descriptor


def prepare_streams() -> None:
    """No name that cannot be shown, and no stream that was closed, is to end a run."""
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:  # Or else a file would take its number.
        os.set_inheritable(spare, True)
    os.close(spare)
    sys.stdout = sys.stdout or os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.stderr or os.fdopen(2, "w", closefd=False, errors="backslashreplace")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def say(text: str) -> None:
    if _is_library.get():
        write = pycolmap.logging.warning if text.startswith("Warning") else pycolmap.logging.info
        write(text.encode(errors="backslashreplace").decode())
        return
    try:
        print(text, flush=True)
    except OSError:  # The reader has gone, as with `| head`. The work is still wanted.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


@contextmanager
def logging_to(path: Path) -> Iterator[None]:
    """Send what native code and child processes write to standard error into `path`."""
    if _is_library.get():
        yield
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    pycolmap.logging.logtostderr = True
    sys.stderr.flush()
    saved = os.dup(2)
    shown_on = saved if _log_shown_on == 2 else _log_shown_on

    def show(text: bytes) -> None:
        if shown_on is not None:
            with suppress(OSError), open(shown_on, "wb", closefd=False) as screen:
                screen.write(text)

    try:
        with path.open("ab") as log:
            os.dup2(log.fileno(), 2)
        with nullcontext() if shown_on is None else _tailing(path, show):
            yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


class Progress:
    """A bar on a terminal, and a plain line now and then anywhere else.

    The count is the highest so far. A model that starts anew, or loses images, is named beside it.
    """

    def __init__(self, title: str, total: int) -> None:
        self._title = title
        self._total = total
        self._started = self._last_line = time.monotonic()
        self._most = 0
        self._bar = None
        if not _is_library.get() and sys.stdout.isatty():
            from tqdm import tqdm  # It is slow to load.

            layout = "{desc}: {percentage:3.0f}% |{bar}| {n}/{total} [{elapsed}{postfix}]"
            self._bar = tqdm(
                desc=title, total=total, file=sys.stdout, leave=False, bar_format=layout
            )
        else:
            say(f"{title}...")

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
        if error is None:
            say(f"{self._title}: done in {time.monotonic() - self._started:.1f} s")

    def show(self, done: int, total: int | None = None) -> None:
        self._total = total or self._total
        self._most = max(self._most, done)
        if self._bar is not None:
            self._bar.total = self._total
            self._bar.n = self._most
            self._bar.set_postfix_str(self._outlook(done))
        elif time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            say(f"{self._title}: {self._most} of {self._total}, {self._outlook(done)}")

    def _outlook(self, done: int) -> str:
        if done < self._most:
            return f"now in a model of {done}"
        if not 0 < done < self._total:
            return "finishing" if done else "starting"
        seconds = (time.monotonic() - self._started) * (self._total - done) / done
        return f"about {timedelta(seconds=round(seconds))} left"


@contextmanager
def _tailing(path: Path, take: Callable[[bytes], None]) -> Iterator[None]:
    """Hand on what is added to a file, twice a second and once more at the end."""
    finished = threading.Event()
    with path.open("rb") as file:
        file.seek(0, os.SEEK_END)

        def follow() -> None:
            while not finished.wait(0.5):
                take(file.read())
            take(file.read())

        thread = threading.Thread(target=follow, daemon=True)
        thread.start()
        try:
            yield
        finally:
            finished.set()
            thread.join()


@contextmanager
def following(log: Path, title: str, total: int) -> Iterator[None]:
    """Show the progress of a COLMAP stage, which tells of it only in its log."""

    def show(text: bytes) -> None:
        for row, rows, column, columns in _COUNTER.findall(text)[-1:]:
            width = int(columns or 1)
            progress.show((int(row) - 1) * width + int(column or 1), int(rows) * width)

    with (
        Progress(title, total) as progress,
        nullcontext() if _is_library.get() else _tailing(log, show),
    ):
        yield
