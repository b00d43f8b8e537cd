"""`mapper`, `register` and `merge`: the run, in one piece or in parts, and the rematching."""

import dataclasses
import os
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pycolmap

from semigen import _core
from semigen._base.console import Progress, logging_to, place_of
from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._cluster.choice import cluster_of
from semigen._cluster.tasks import Cluster
from semigen._io.control import GcpList, read_control
from semigen._io.database import has_sift_descriptors, private_copy, read_image_names
from semigen._io.extended_database import has_verified_pairs
from semigen._io.models import PROJECT, numbered_models, read_project, write_whole
from semigen._io.results import Results
from semigen._mapping.editing import Model
from semigen._mapping.merging import run_merge
from semigen._mapping.observer import Callbacks, TimeLimit
from semigen._mapping.project_text import project_text
from semigen._mapping.run import run_mapper
from semigen._rematching.job import run_rematching, save_pruned
from semigen._rematching.run import Run

_PARTS = "finished-parts"


@dataclass(frozen=True, kw_only=True)
class Job:
    database: Path
    output: Path
    results: Results
    options: pycolmap.IncrementalPipelineOptions
    ours: Options | None
    photos: Path | None
    rematch: bool
    saved_database: Path | None
    gcps: GcpList | None = None
    log: Path = Path(os.devnull)
    max_part_size: int | None = None
    scheduler: str | None = None
    colmap_seed: int = 0
    project: str | None = None
    """The text of project.ini."""
    callbacks: Callbacks = field(default_factory=Callbacks)
    started_at: float = field(default_factory=time.monotonic)

    @cached_property
    def control(self) -> _core.Control | None:
        return read_control(self.gcps, self.database, self.results.tell)


@dataclass(frozen=True)
class Written:
    folders: list[Path]
    """Of this job's models, the largest first."""
    models: list[Model] | None
    """None if rematching has replaced them, so that they are only in `folders`."""


def map_images(job: Job, given: Path | None, register_only: bool = False) -> Written:
    """Start models, or go on with the `given` one."""
    _check(job)
    store = job.output / _PARTS
    cluster = cluster_of(job.max_part_size, job.scheduler, job.options.num_threads, store)
    models = []
    if given or not _rematching_comes_first(job):
        with logging_to(job.log):
            if cluster is None:
                models = _map_whole(job, given, register_only)
            else:
                models = _map_in_parts(job, given, cluster)
    command = "register" if register_only else "extend" if given else "mapper"
    return _finish(job, command, models)


def merge_models(job: Job, folders: list[Path]) -> Written:
    if job.ours is None:
        raise InputError("Mapper.semi_generalized 0 does not go with a merge")
    count = _count_images(job)
    _check(job)
    with logging_to(job.log), Progress("Joining models", count) as progress:
        callbacks = dataclasses.replace(job.callbacks, model_size=progress.show)
        work = job.database, folders, job.results, job.options, job.ours
        models = run_merge(*work, callbacks, project=job.project, control=job.control)
    return _finish(job, "merge", models)


def _count_images(job: Job) -> int:
    return len(job.options.image_names or read_image_names(job.database))


def _check(job: Job) -> None:
    """Refuse, before any work, what cannot end well."""
    if job.control and job.ours is None:
        raise InputError("--gcp_path does not go with Mapper.semi_generalized 0")
    if job.ours is None and (job.rematch or job.saved_database):
        flag = "--rematch" if job.rematch else "--output_database_path"
        raise InputError(f"{flag} does not go with Mapper.semi_generalized 0")
    if job.rematch and job.photos is None and not has_sift_descriptors(job.database):
        raise InputError(f"--rematch needs --image_path, as {job.database} has no SIFT descriptors")
    if job.rematch and job.photos is not None and not job.photos.is_dir():
        raise InputError(f"the image folder {job.photos} does not exist")


def _rematching_comes_first(job: Job) -> bool:
    """Whether the mapper has no pair to start from until rematching has found some."""
    if not job.rematch or has_verified_pairs(job.database):
        return False
    with private_copy(job.database, for_matching=True):  # It names any other fault.
        return True


def _map_whole(job: Job, given: Path | None, register_only: bool) -> list[Model]:
    # One that is there already may be the user's own.
    keeps_project = job.results.is_in_place and (job.output / PROJECT).exists()
    with Progress("Registering images", _count_images(job)) as progress:
        return run_mapper(
            job.database,
            job.results,
            job.options,
            job.ours,
            callbacks=dataclasses.replace(job.callbacks, model_size=progress.show),
            input_path=given,
            register_only=register_only,
            project=None if keeps_project else job.project,
            control=job.control,
        )


def _map_in_parts(job: Job, given: Path | None, cluster: Cluster) -> list[Model]:
    from semigen._cluster.mapping import mapped_parts

    if job.ours is None or given:
        other = "--input_path" if job.ours else "Mapper.semi_generalized 0"
        raise InputError(f"--max_part_size does not go with {other}")
    assert job.max_part_size is not None
    job.options.fix_existing_frames = False
    work = job.database, job.options, job.ours, job.colmap_seed % 2**32, job.max_part_size
    with ExitStack() as stack:
        with Progress("Mapping parts", 1) as progress:
            folders = stack.enter_context(mapped_parts(*work, cluster, progress.show))
        with Progress("Joining the parts", _count_images(job)) as progress:
            return run_merge(
                job.database,
                folders,
                job.results,
                job.options,
                job.ours,
                dataclasses.replace(job.callbacks, model_size=progress.show),
                as_mapper=True,
                are_own_parts=True,
                project=job.project,
                control=job.control,
            )


def _finish(job: Job, command: str, models: list[Model]) -> Written:
    """Rematch, and save the database, as far as the job asks for them."""
    if job.callbacks.should_stop():
        return Written([], models)
    is_numbered = command in ("mapper", "merge")
    has_gained = False
    if job.rematch and job.ours:
        limit = TimeLimit(job.options.max_runtime_seconds, job.started_at)
        work = command, job.database, job.output, job.options, job.ours, job.photos
        run = Run(*work, time_limit=limit, control=job.control)
        if is_numbered and not models:  # Any in the folder are an earlier run's.
            run = run.without_model(job.project)
        with logging_to(job.log):
            has_gained = run_rematching(run, job.saved_database)
    folders = [job.output]
    if is_numbered:
        folders = numbered_models(job.output) if models or has_gained else []
    if job.saved_database and folders and not has_gained:
        save_pruned(job.database, folders, job.saved_database)
    return Written(folders, None if has_gained else models)


def no_model(log: Path, why: str = "") -> InputError:
    """Only COLMAP's own mapper gives no reason."""
    why = why or "COLMAP's mapper found no initial pair."
    return InputError(f"no model was kept: {why} COLMAP's log is {place_of(log)}")


def map_with_progress(
    database: Path,
    results: Results,
    options: pycolmap.IncrementalPipelineOptions,
    ours: Options | None,
    num_images: int,
    may_split_cameras: bool | None = None,
    gcps: GcpList | None = None,
    control: _core.Control | None = None,
) -> int:
    """Replace the models of `results`, and return the number of new ones."""
    with Progress("Registering images", num_images) as progress:
        models = run_mapper(
            database,
            results,
            options,
            ours,
            callbacks=Callbacks(model_size=progress.show),
            project=project_text(database, options, ours, {}, gcps),
            may_split_cameras=may_split_cameras,
            control=control,
        )
    return len(models)


def complete_with_poses(
    database: Path,
    seed: Model,
    output: Path,
    options: pycolmap.IncrementalPipelineOptions,
    ours: Options,
    control: _core.Control | None,
) -> bool:
    """Replace the models in `output` with those that the mapper makes from `seed`, if any."""
    with (
        tempfile.TemporaryDirectory(prefix="semigen-") as scratch,
        Progress("Adding the given poses", seed.num_images()) as progress,
    ):
        write_whole(seed, Path(scratch, "given"))
        project = read_project(output / "0")
        work = database, [Path(scratch, "given")], Results(output), options, ours
        callbacks = Callbacks(model_size=progress.show)
        return bool(run_merge(*work, callbacks, as_mapper=True, project=project, control=control))
