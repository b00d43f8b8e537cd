"""Hands out tasks, and keeps the finished ones for a run that is started again."""

import contextlib
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pycolmap

from semigen._base.errors import InputError
from semigen._cluster.build import build_id
from semigen._cluster.local import LocalPool
from semigen._cluster.remote import RemotePool, connected
from semigen._cluster.tasks import LOG, Cluster, Files, Task
from semigen._io.files import replacing

Show = Callable[[int, int], None]  # Takes the finished tasks, and all.

_STORED = re.compile(r"[0-9a-f]{24}(?:-(?P<build>[0-9a-f]{12}))?")


@contextlib.contextmanager
def finished(
    tasks: Sequence[Callable[[], Task]], cluster: Cluster, show: Show
) -> Iterator[list[Path]]:
    """Give the output folder of each task. They are deleted if the `with` block ends well.

    A task is made only when a worker is about to be free, since each holds a database.
    """
    folders: list[Path] = []
    running: dict[Any, int] = {}
    reused = 0
    if outdated := _of_other_builds(cluster.store):
        cluster.tell(
            f"Another build of semigen saved {len(outdated)} of the parts in {cluster.store}, "
            "so their work is done again."
        )

    def collect(pool: LocalPool | RemotePool) -> None:
        for future in pool.first_to_end(list(running)):
            index = running.pop(future)
            _store(_result(future, f"part {index + 1} of {len(tasks)}"), folders[index])
            show(len(folders) - len(running), len(tasks))

    with contextlib.ExitStack() as stack:
        pool = None
        for index, make in enumerate(tasks):
            task = make()
            folder = cluster.store / f"{task.digest()}-{build_id()}"
            if folder.is_dir():
                reused += 1
            else:
                pool = pool or _open_pool(cluster, stack)
                while len(running) > pool.size():
                    collect(pool)
                running[pool.submit(task)] = index
            folders.append(folder)
        if reused:
            cluster.tell(f"{reused} of {len(tasks)} parts were finished by an earlier run.")
        while pool and running:
            collect(pool)
    yield folders
    for folder in {*folders, *outdated}:
        shutil.rmtree(folder)
    with contextlib.suppress(OSError):  # It may hold the parts of a run with other input.
        cluster.store.rmdir()


def _open_pool(cluster: Cluster, stack: contextlib.ExitStack) -> LocalPool | RemotePool:
    if cluster.scheduler is None:
        return stack.enter_context(contextlib.closing(LocalPool(cluster.num_processes)))
    return stack.enter_context(connected(cluster.scheduler, cluster.tell))


def _of_other_builds(store: Path) -> list[Path]:
    return [
        log.parent
        for log in store.glob(f"*/{LOG}")
        if (name := _STORED.fullmatch(log.parent.name))
        and name["build"] != build_id()
        and not log.parent.is_symlink()
    ]


def _result(future: Any, name: str) -> Files:
    try:
        files: Files | InputError = future.result()
    except Exception as error:
        raise InputError(f"{name} failed: {error}") from None
    if isinstance(files, InputError):
        raise files
    return files


def _store(files: Files, folder: Path) -> None:
    with replacing(folder) as draft:
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content)
    with open(2, "wb", closefd=False) as log:  # Where COLMAP's own log goes.
        log.write(_at_log_level(files[LOG]))


def _at_log_level(log: bytes) -> bytes:
    """An entry starts with the letter of its severity, and the date."""
    hidden = tuple(bytes([letter]) for letter in b"IWE"[: pycolmap.logging.minloglevel])
    before, *entries = re.split(rb"(?m)^(?=[IWEF]\d{8} )", log)
    return before + b"".join(entry for entry in entries if not entry.startswith(hidden))
