"""Maps a scene in parts, and merges them."""

import copy
import dataclasses
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import pycolmap

from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._cluster.partition import overlapping_parts
from semigen._cluster.tasks import Cluster, Task
from semigen._cluster.workers import Show, finished
from semigen._io.database import image_names, private_copy
from semigen._io.database_parts import DatabaseParts
from semigen._io.models import numbered_models
from semigen._io.priors import read_priors, replace_priors
from semigen._io.results import Results
from semigen._mapping.observer import Callbacks
from semigen._mapping.run import check_options, run_mapper

Frame = tuple[int, ...]
Pairs = dict[int, dict[int, int]]  # The matches from each image to each of its neighbours.

MIN_PART_SIZE = 10


@contextmanager
def mapped_parts(
    database_path: Path,
    options: pycolmap.IncrementalPipelineOptions,
    ours: Options,
    colmap_seed: int,
    max_size: int,
    cluster: Cluster,
    show: Show,
) -> Iterator[list[Path]]:
    """Give the folders of the parts' models, which last as long as the `with` block."""
    check_options(options)
    if options.init_image_id1 != -1 or options.init_image_id2 != -1:
        raise InputError("Mapper.init_image_id1 and 2 do not go with --max_part_size")
    with ExitStack() as stack:
        with private_copy(database_path) as private, pycolmap.Database.open(private) as database:
            if options.use_prior_position:
                replace_priors(database, read_priors(database_path))  # The merge names the rest.
            source = DatabaseParts(database)
            pairs = _verified_pairs(database, options)
            tasks = [
                partial(_task, source, images, pairs, options, ours, colmap_seed)
                for images in _cut(source, pairs, max_size)
            ]
            folders = stack.enter_context(finished(tasks, cluster, show))
        yield [model for folder in folders for model in numbered_models(folder)]


def _verified_pairs(
    database: pycolmap.Database, options: pycolmap.IncrementalPipelineOptions
) -> Pairs:
    wanted = set(options.image_names)
    images = {i for i, name in image_names(database).items() if not wanted or name in wanted}
    pairs: Pairs = {}
    for pair_id, count in sorted(zip(*database.read_two_view_geometry_num_inliers(), strict=True)):
        a, b = pycolmap.pair_id_to_image_pair(pair_id)
        if count >= options.min_num_matches and a in images and b in images:
            pairs.setdefault(a, {})[b] = pairs.setdefault(b, {})[a] = count
    return pairs


def _cut(source: DatabaseParts, pairs: Pairs, max_size: int) -> list[set[int]]:
    graph: dict[Frame, dict[Frame, int]] = {}
    for image, neighbors in pairs.items():
        frame = source.frame_of(image)
        row = graph.setdefault(frame, {})
        for other, count in neighbors.items():
            if other not in frame:
                row[source.frame_of(other)] = row.get(source.frame_of(other), 0) + count
    sizes = {frame: len(frame) for frame in graph}
    least = max(MIN_PART_SIZE, 3 * max(sizes.values(), default=1))
    if max_size < least:
        raise InputError(f"--max_part_size must be at least {least}")
    parts = overlapping_parts(graph, sizes, max_size)
    return [{image for frame in part for image in frame} for part in parts]


def _task(
    source: DatabaseParts,
    images: set[int],
    pairs: Pairs,
    options: pycolmap.IncrementalPipelineOptions,
    ours: Options,
    colmap_seed: int,
) -> Task:
    options = copy.copy(options)
    # A worker has no photos, no folder of ours, and one thread for each task.
    options.image_names, options.image_path, options.extract_colors = [], Path(), False
    options.snapshot_path, options.snapshot_frames_freq, options.num_threads = Path(), 0, 1
    # An image at the edge of a part may be verified only in the whole, which the merge judges.
    ours = dataclasses.replace(ours, verified_only=False)
    within = [(a, b) for a in images for b in pairs.get(a, ()) if b in images]
    return Task(_map, source.for_mapping(images, within), (options, ours, colmap_seed))


def _map(
    database: Path,
    output: Path,
    options: pycolmap.IncrementalPipelineOptions,
    ours: Options,
    colmap_seed: int,
) -> None:
    pycolmap.set_random_seed(colmap_seed)
    with pycolmap.Database.open(database) as part:
        if part.num_verified_image_pairs() == 0:
            return
        options.use_prior_position &= any(p.has_position() for p in part.read_all_pose_priors())
    run_mapper(database, Results(output), options, ours, callbacks=Callbacks())
