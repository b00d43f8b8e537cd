"""Work in parts: its flags, and its steps as the user sees them."""

import argparse
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import pycolmap

from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._cli.console import Progress, say
from semigen._cluster.tasks import Cluster
from semigen._io.results import Results
from semigen._mapping.merging import run_merge
from semigen._mapping.pipeline import Callbacks, Model, count_threads


def declare(parser: argparse.ArgumentParser, what: str) -> None:
    add = parser.add_argument
    add("--max_part_size", type=int, metavar="N", help=f"work in parts of at most N {what}")
    add("--scheduler", metavar="ADDRESS", help="a Dask cluster for the parts (default: local)")


def cluster_of(args: argparse.Namespace, num_threads: int, store: Path) -> Cluster | None:
    """None for a run in one piece. Otherwise, the rest of `semigen._cluster` may be imported."""
    if args.max_part_size is None:
        if args.scheduler is not None:
            raise InputError("--scheduler needs --max_part_size")
        return None
    if args.max_part_size < 1:
        raise InputError("--max_part_size must be positive")
    if not (find_spec("distributed") and find_spec("pymetis")):
        raise InputError(
            "--max_part_size needs Dask and METIS. Install the extra semigen[cluster]."
        )
    return Cluster(args.scheduler, count_threads(num_threads), store, say)


def map_in_parts(
    args: argparse.Namespace,
    results: Results,
    options: pycolmap.IncrementalPipelineOptions,
    ours: Options | None,
    cluster: Cluster,
    project: str,
    num_images: int,
) -> list[Model]:
    from semigen._cluster.mapping import mapped_parts

    if ours is None or args.input_path:
        other = "--input_path" if ours else "Mapper.semi_generalized 0"
        raise InputError(f"--max_part_size does not go with {other}")
    options.fix_existing_frames = False
    database, size = args.database_path, args.max_part_size
    seed = vars(args).get("default_random_seed", 0) % 2**32
    with ExitStack() as stack:
        with Progress("Mapping parts", 1) as progress:
            folders = stack.enter_context(
                mapped_parts(database, options, ours, seed, size, cluster, progress.show)
            )
        with Progress("Joining the parts", num_images) as progress:
            return run_merge(
                database,
                folders,
                results,
                options,
                ours,
                Callbacks(model_size=progress.show),
                as_mapper=True,
                are_own_parts=True,
                project=project,
            )
