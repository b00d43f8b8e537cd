"""The public functions that write models from a database."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pycolmap

from semigen._api.arguments import (
    Accuracy,
    AnyModel,
    AnyModels,
    MapperOptions,
    address,
    all_stored,
    gcp_list,
    ours_or_stock,
    part_size,
    path_or_none,
    stored,
)
from semigen._base.arguments import AnyPath, as_bool, as_path
from semigen._base.console import as_library
from semigen._base.errors import InputError
from semigen._base.options import Options, or_default
from semigen._io.outputs import check_outputs
from semigen._io.ownership import claimed
from semigen._io.reading import read_model
from semigen._io.results import Results
from semigen._mapping.job import Job, Written, map_images, merge_models
from semigen._mapping.merging import input_models
from semigen._mapping.observer import Callbacks
from semigen._mapping.run import own_options


def incremental_mapping(
    database_path: AnyPath,
    image_path: AnyPath,
    output_path: AnyPath,
    options: MapperOptions = None,
    input_path: AnyModel = "",
    initial_image_pair_callback: Callable[[], None] | None = None,
    next_image_callback: Callable[[], None] | None = None,
    cancellation_token: pycolmap.CancellationToken | None = None,
    *,
    semi_generalized: Options | bool = True,
    rematch: bool = False,
    output_database_path: AnyPath | None = None,
    max_part_size: int | None = None,
    scheduler: str | None = None,
    gcp_path: AnyPath | None = None,
    gcp_check_points: Sequence[str] = (),
    gcp_accuracy: Accuracy = None,
) -> dict[int, pycolmap.Reconstruction]:
    """`pycolmap.incremental_mapping`, which also registers images from 2D-2D matches.

    Model 0 has the most images, and each has a `semigen.json` beside it. They replace the numbered
    models in `output_path`. With `input_path`, the one model goes into `output_path` itself, and
    numbered ones stay. The database is left as it is.

    An image whose pose the evidence does not determine is left out. If that leaves no model, the
    result is empty, and a warning in COLMAP's log says why.

    Ctrl-C writes what has been registered, and then raises KeyboardInterrupt. A run that is
    interrupted or cancelled replaces no model, and writes to `unfinished-N` beside those there are.

    The arguments from `rematch` on are the flags of `semigen mapper` with those names.

    Raises InputError for unusable files or options.
    """
    for callback in (initial_image_pair_callback, next_image_callback):
        if not (callback is None or callable(callback)):
            raise InputError(f"the callback {callback!r} cannot be called")
    if not (cancellation_token is None or hasattr(cancellation_token, "is_cancelled")):
        raise InputError("cancellation_token should be a pycolmap.CancellationToken")
    callbacks = Callbacks()
    callbacks.first_pair = initial_image_pair_callback or callbacks.first_pair
    callbacks.next_image = next_image_callback or callbacks.next_image
    callbacks.should_stop = lambda: bool(cancellation_token and cancellation_token.is_cancelled)
    has_input = not isinstance(input_path, str | bytes | None) or input_path
    with stored(input_path, "input_path") if has_input else nullcontext() as given:
        job = _job(
            database_path, image_path, output_path, given, options, rematch, output_database_path
        )
        job = dataclasses.replace(
            job,
            options=own_options(options, image_path),  # As in pycolmap, "" is the current folder.
            ours=ours_or_stock(semi_generalized),
            max_part_size=part_size(max_part_size),
            scheduler=address(scheduler),
            callbacks=callbacks,
            gcps=gcp_list(gcp_path, gcp_check_points, gcp_accuracy),
        )
        with _running(job, [given] if given else []):
            return _models(map_images(job, given))


def register(
    database_path: AnyPath,
    input_path: AnyModel,
    output_path: AnyPath,
    *,
    image_path: AnyPath = "",
    options: MapperOptions = None,
    semi_generalized: Options | bool = True,
    rematch: bool = False,
    output_database_path: AnyPath | None = None,
) -> pycolmap.Reconstruction:
    """Add the database's other images to a model, whose poses and points stay as they are.

    The result replaces any model in `output_path`. A Reconstruction that is given is not changed.

    Raises InputError for unusable files or options.
    """
    with stored(input_path, "input_path") as given:
        job = _job(
            database_path, image_path, output_path, given, options, rematch, output_database_path
        )
        job = dataclasses.replace(job, ours=ours_or_stock(semi_generalized))
        with _running(job, [given]):
            return _models(map_images(job, given, register_only=True))[0]


def merge(
    database_path: AnyPath,
    input_path: AnyModels,
    output_path: AnyPath,
    options: MapperOptions = None,
    *,
    image_path: AnyPath = "",
    semi_generalized: Options | None = None,
    rematch: bool = False,
    output_database_path: AnyPath | None = None,
    gcp_path: AnyPath | None = None,
    gcp_check_points: Sequence[str] = (),
    gcp_accuracy: Accuracy = None,
) -> dict[int, pycolmap.Reconstruction]:
    """Join models, and register the images that none has.

    `input_path` is a folder of models 0, 1 and so on, or a list or dictionary of Reconstructions.
    The models need share no image, and are matched to the database by name. The results replace
    the numbered models in `output_path`, with the most images first. Each is in the frame of its
    largest input, and its `semigen.json` says which models were joined, which stay apart and why.
    The photos in `image_path` give new points their colours. No input is changed.

    Raises InputError for unusable files or options.
    """
    job = _job(database_path, image_path, output_path, None, options, rematch, output_database_path)
    job = dataclasses.replace(
        job,
        ours=or_default(semi_generalized, "semi_generalized"),
        gcps=gcp_list(gcp_path, gcp_check_points, gcp_accuracy),
    )
    several = [input_path] if isinstance(input_path, pycolmap.Reconstruction) else input_path
    with all_stored(several, "input_path") as source:
        folders = input_models(source, job.output)
        with _running(job, folders):
            return _models(merge_models(job, folders))


def _job(
    database_path: AnyPath,
    image_path: AnyPath,
    output_path: AnyPath,
    extended: Path | None,
    options: MapperOptions,
    rematch: bool,
    output_database_path: AnyPath | None,
) -> Job:
    options = own_options(options, image_path)
    photos = path_or_none(image_path, "image_path")
    options.extract_colors &= photos is not None
    database, output = as_path(database_path, "database_path"), as_path(output_path, "output_path")
    return Job(
        database=database,
        output=output,
        results=Results(output, extended),
        options=options,
        ours=Options(),
        photos=photos,
        rematch=as_bool(rematch, "rematch"),
        saved_database=path_or_none(output_database_path, "output_database_path"),
    )


@contextmanager
def _running(job: Job, models: list[Path]) -> Iterator[None]:
    inputs = [job.database, *models, *([job.gcps.path] if job.gcps else [])]
    check_outputs(inputs, database=job.saved_database)
    job.results.check(inputs)
    with as_library(), claimed(job.output):
        yield


def _models(written: Written) -> dict[int, pycolmap.Reconstruction]:
    models = map(read_model, written.folders) if written.models is None else written.models
    return dict(enumerate(models))
