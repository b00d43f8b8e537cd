"""Runs tasks on Dask's workers, and keeps the finished ones for a run that is started again."""

import contextlib
import logging
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from importlib.metadata import version
from pathlib import Path
from typing import Any

import dask
import distributed

from semigen._base.errors import InputError
from semigen._cluster.tasks import LOG, Cluster, Files, Task, run_task
from semigen._io.files import replacing

Show = Callable[[int, int], None]  # Takes the finished tasks, and all.

_RETRIES = 2
# A task travels inside Dask's graph, where the scheduler keeps it for a retry.
_CONFIG = {"distributed.admin.large-graph-warning-threshold": "1TB"}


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

    def collect() -> None:
        for future in _first_to_end(list(running)):
            index = running.pop(future)
            _store(_result(future, f"part {index + 1} of {len(tasks)}"), folders[index])
            future.release()
            show(len(folders) - len(running), len(tasks))

    with contextlib.ExitStack() as stack:
        client = None
        for index, make in enumerate(tasks):
            task = make()
            folder = cluster.store / task.digest()
            if folder.is_dir():
                reused += 1
            else:
                client = client or stack.enter_context(_connect(cluster, len(tasks) - index))
                while len(running) > sum(client.nthreads().values()):
                    collect()
                running[client.submit(run_task, task, retries=_RETRIES, pure=False)] = index
            folders.append(folder)
        if reused:
            cluster.tell(f"{reused} of {len(tasks)} parts were finished by an earlier run.")
        while running:
            collect()
    yield folders
    for folder in set(folders):
        shutil.rmtree(folder)
    with contextlib.suppress(OSError):  # It may hold the parts of a run with other input.
        cluster.store.rmdir()


def _first_to_end(futures: list[Any]) -> Any:
    try:
        return distributed.wait(futures, return_when="FIRST_COMPLETED").done
    except CancelledError:
        raise InputError(
            "the scheduler went away or cancelled the work. The finished parts are kept."
        ) from None


def _result(future: Any, name: str) -> Files:
    try:
        files: Files | InputError = future.result()
    except distributed.KilledWorker:
        raise InputError(
            f"every worker that took {name} died. If memory ran out, lower --max_part_size."
        ) from None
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
        log.write(files[LOG])


@contextlib.contextmanager
def _connect(cluster: Cluster, num_tasks: int) -> Iterator[Any]:
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(_CONFIG))
        address = cluster.scheduler
        if address is None:
            local = distributed.LocalCluster(
                n_workers=min(cluster.num_processes, num_tasks),
                threads_per_worker=1,
                memory_limit=0,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                local_directory=stack.enter_context(tempfile.TemporaryDirectory()),
                silence_logs=logging.ERROR,
            )
            address = stack.enter_context(local).scheduler_address
        try:
            client = distributed.Client(address)
        except (OSError, ValueError) as error:
            raise InputError(f"there is no Dask scheduler at {address}: {error}") from None
        stack.enter_context(client)
        if not client.nthreads():
            cluster.tell(f"Waiting for a worker to join {address}...")
            client.wait_for_workers(1)
        _check_versions(client)
        yield client


def _check_versions(client: Any) -> None:
    ours = version("semigen")
    try:
        found = {
            client.run_on_scheduler(version, "semigen"),
            *client.run(version, "semigen").values(),
        }
    except ImportError:
        found = {"none"}
    if found != {ours}:
        raise InputError(
            f"the scheduler and every worker need semigen[cluster] {ours}, "
            f"and some have {', '.join(sorted(found - {ours}))}"
        )
