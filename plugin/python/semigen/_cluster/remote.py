"""Runs tasks on the workers of a Dask scheduler."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

import dask
import distributed

from semigen._base.errors import InputError
from semigen._cluster.build import about_other_build, build_id
from semigen._cluster.tasks import RETRIES, Task, run_task

# A task travels inside Dask's graph, where the scheduler keeps it for a retry.
_CONFIG = {"distributed.admin.large-graph-warning-threshold": "1TB"}


class RemotePool:
    def __init__(self, client: Any) -> None:
        self._client = client

    def size(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def submit(self, task: Task) -> Any:
        return self._client.submit(run_task, task, build_id(), retries=RETRIES, pure=False)

    def first_to_end(self, running: list[Any]) -> Iterator[Any]:
        try:
            done = distributed.wait(running, return_when="FIRST_COMPLETED").done
        except CancelledError:
            raise InputError(
                "the scheduler went away or cancelled the work. The finished parts are kept."
            ) from None
        for future in done:
            if isinstance(future.exception(), distributed.KilledWorker):
                raise InputError(
                    "every worker that took a part died. If memory ran out, lower --max_part_size."
                )
            yield future
            future.release()


@contextlib.contextmanager
def connected(address: str, tell: Callable[[str], None]) -> Iterator[RemotePool]:
    with dask.config.set(_CONFIG), _client_of(address) as client:
        if not client.nthreads():
            tell(f"Waiting for a worker to join {address}...")
            client.wait_for_workers(1)
        _check_builds(client)
        yield RemotePool(client)


def _client_of(address: str) -> Any:
    """Dask reads the certificates from its own configuration."""
    is_tls = address.startswith("tls://")
    for key in ("ca-file", "client.cert") if is_tls else ():
        if not dask.config.get(f"distributed.comm.tls.{key}", None):
            name = key.upper().replace("-", "_").replace(".", "__")
            raise InputError(
                f"{address} needs a certificate in DASK_DISTRIBUTED__COMM__TLS__{name}"
            )
    try:
        return distributed.Client(address)
    except (OSError, ValueError, RuntimeError) as error:
        which = " that these certificates suit" if is_tls else ""
        raise InputError(f"there is no Dask scheduler at {address}{which}: {error}") from None


def _check_builds(client: Any) -> None:
    """A worker that joins later is checked with each task."""
    ours = build_id()
    try:
        found = {"the scheduler": client.run_on_scheduler(build_id)}
        found |= {f"the worker {name}": build for name, build in client.run(build_id).items()}
    except ImportError:
        found = {"the scheduler or a worker": "an earlier one, or none"}
    for who, theirs in found.items():
        if theirs != ours:
            raise InputError(about_other_build(who, theirs, ours))
