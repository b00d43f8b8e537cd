"""Whether a job is done in parts, and where."""

from importlib.util import find_spec
from pathlib import Path

from semigen._base.console import say
from semigen._base.errors import InputError
from semigen._base.threads import count_threads
from semigen._cluster.tasks import Cluster


def cluster_of(
    max_part_size: int | None, scheduler: str | None, num_threads: int, store: Path
) -> Cluster | None:
    """None for a run in one piece. Otherwise, the rest of `semigen._cluster` may be imported."""
    if max_part_size is None:
        if scheduler is not None:
            raise InputError("--scheduler needs --max_part_size")
        return None
    if max_part_size < 1:
        raise InputError("--max_part_size must be positive")
    if not (find_spec("distributed") and find_spec("pymetis")):
        raise InputError(
            "--max_part_size needs Dask and METIS. Install the extra semigen[cluster]."
        )
    return Cluster(scheduler, count_threads(num_threads), store, say)
