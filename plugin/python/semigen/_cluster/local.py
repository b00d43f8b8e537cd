"""Runs tasks on this machine. It opens no socket, so nobody else can hand it one."""

import contextlib
import threading
from collections.abc import Iterator
from concurrent import futures

from semigen._base.errors import InputError
from semigen._cluster.build import build_id
from semigen._cluster.tasks import RETRIES, Files, Task, run_task

_Future = futures.Future[Files | InputError]


class LocalPool:
    """Each of its threads waits for the process of one task."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._threads = futures.ThreadPoolExecutor(size)
        self._stop = threading.Event()

    def size(self) -> int:
        return self._size

    def submit(self, task: Task) -> _Future:
        return self._threads.submit(self._run, task)

    def first_to_end(self, running: list[_Future]) -> Iterator[_Future]:
        yield from futures.wait(running, return_when=futures.FIRST_COMPLETED).done

    def close(self) -> None:
        self._stop.set()
        self._threads.shutdown(cancel_futures=True)

    def _run(self, task: Task) -> Files | InputError:
        for _ in range(RETRIES):
            with contextlib.suppress(RuntimeError):
                return run_task(task, build_id(), self._stop)
        return run_task(task, build_id(), self._stop)
