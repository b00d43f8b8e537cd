"""From a database to models on disk."""

import copy
import os
import shutil
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pycolmap

from semigen import _models
from semigen._database import image_names, private_copy
from semigen._errors import InputError
from semigen._model_parts import posed_images
from semigen._options import Options, to_core
from semigen._pipeline import Callbacks, Model, Pipeline
from semigen._provenance import carry_over
from semigen._reading import read_model
from semigen._renumbering import with_database_ids

AnyPath = os.PathLike[str] | str | bytes


def incremental_mapping(
    database_path: AnyPath,
    image_path: AnyPath,
    output_path: AnyPath,
    options: pycolmap.IncrementalPipelineOptions | dict[str, object] | None = None,
    input_path: AnyPath = "",
    initial_image_pair_callback: Callable[[], None] | None = None,
    next_image_callback: Callable[[], None] | None = None,
    cancellation_token: pycolmap.CancellationToken | None = None,
    *,
    semi_generalized: Options | bool = True,
) -> dict[int, pycolmap.Reconstruction]:
    """`pycolmap.incremental_mapping`, which also registers images from 2D-2D matches.

    Writes `semigen.json` beside each model. Models that are in `output_path` already are replaced,
    all of them. The database is left as it is. Ctrl-C writes what has been registered, and then
    raises KeyboardInterrupt.

    Raises InputError for unusable files or options.
    """
    callbacks = Callbacks()
    callbacks.first_pair = initial_image_pair_callback or callbacks.first_pair
    callbacks.next_image = next_image_callback or callbacks.next_image
    callbacks.should_stop = lambda: bool(cancellation_token and cancellation_token.is_cancelled)
    if isinstance(options, dict):
        options = pycolmap.IncrementalPipelineOptions(options)
    options = copy.copy(options or pycolmap.IncrementalPipelineOptions())
    options.image_path = Path(os.fsdecode(image_path))
    ours = Options() if semi_generalized is True else semi_generalized or None
    models = run_mapper(
        Path(os.fsdecode(database_path)),
        Path(os.fsdecode(output_path)),
        options,
        ours,
        input_path=Path(os.fsdecode(input_path)) if input_path else None,
        callbacks=callbacks,
    )
    return dict(enumerate(models))


def run_mapper(
    database_path: Path,
    output_path: Path,
    options: pycolmap.IncrementalPipelineOptions,
    ours: Options | None,
    *,
    callbacks: Callbacks,
    input_path: Path | None = None,
    register_only: bool = False,
    largest_first: bool = False,
) -> list[Model]:
    if not options.check():
        raise InputError("a Mapper option is out of range; COLMAP's log names it")
    if options.extract_colors and not Path(options.image_path).is_dir():
        raise InputError(f"the image folder {options.image_path} does not exist")
    given = read_model(input_path) if input_path else None
    with (
        private_copy(database_path) as private,
        pycolmap.Database.open(private) as database,
        _deferred_interrupt(callbacks) as callbacks,
    ):
        _models.check_output(output_path, overwrite=True)
        names = image_names(database)
        options = copy.copy(options)
        if given is not None:
            options.load_all_images = True  # A posed image stays, matched or not.
        if options.image_names:
            posed = [image.name for image in given.images.values()] if given else []
            options.image_names = [*options.image_names, *posed]
            wanted = set(options.image_names)
            names = {image: name for image, name in names.items() if name in wanted}
        cache = _load(database, options, database_path)
        pipeline = Pipeline(options, to_core(ours) if ours else None, database, cache, callbacks)
        if given is None or input_path is None:
            pipeline.run(None)
        else:
            model = with_database_ids(given, pipeline.cache, input_path)
            with _near_origin(model, register_only or options.fix_existing_frames, options):
                (pipeline.register if register_only else pipeline.run)(model)
            if not pipeline.models:
                raise InputError(f"COLMAP dropped every image of {input_path}, as none has points")
        models = pipeline.models
        if largest_first:
            models.sort(key=lambda model: -model.num_reg_images())
        _write(pipeline if ours else None, models, names, output_path, input_path)
    return models


def _load(
    database: pycolmap.Database, options: pycolmap.IncrementalPipelineOptions, path: Path
) -> pycolmap.DatabaseCache:
    wanted = pycolmap.DatabaseCacheOptions(
        min_num_matches=options.min_num_matches,
        ignore_watermarks=options.ignore_watermarks,
        image_names=set(options.image_names),
        load_all_images=options.load_all_images,
        convert_pose_priors_to_enu=options.use_prior_position,
    )
    try:
        return pycolmap.DatabaseCache.create(database, wanted)
    except (ValueError, IndexError, RuntimeError) as error:
        raise InputError(f"the database {path} is inconsistent: {error}") from None


@contextmanager
def _deferred_interrupt(callbacks: Callbacks) -> Iterator[Callbacks]:
    """The first Ctrl-C asks the mapper to stop, and is raised on leaving. A second, at once."""
    interrupted = threading.Event()
    listen = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )

    def note(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    watched = copy.copy(callbacks)
    watched.should_stop = lambda: interrupted.is_set() or callbacks.should_stop()
    if listen:
        signal.signal(signal.SIGINT, note)
    try:
        yield watched
    finally:
        if listen:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupted.is_set():
        raise KeyboardInterrupt


@contextmanager
def _near_origin(
    model: Model, is_fixed: bool, options: pycolmap.IncrementalPipelineOptions
) -> Iterator[None]:
    """COLMAP's solvers lose their digits far from the origin, and its tolerances assume a size."""
    if options.use_prior_position:
        yield
        return
    poses = {frame: copy.copy(model.frame(frame).rig_from_world) for frame in model.reg_frame_ids()}
    centers = np.array([image.projection_center() for image in posed_images(model)])
    middle = centers.mean(axis=0)
    radius = float(np.linalg.norm(centers - middle, axis=1).max())
    scale = 5 / radius if radius > 1e-9 * np.linalg.norm(middle) and radius > 0 else 1.0
    near_from_far = pycolmap.Sim3d(scale, pycolmap.Rotation3d(), -scale * middle)
    model.transform(near_from_far)
    yield
    if is_fixed:
        model.transform(near_from_far.inverse())
        for frame in poses.keys() & set(model.reg_frame_ids()):
            model.frame(frame).rig_from_world = poses[frame]


def _write(
    reporter: Pipeline | None,
    models: list[Model],
    names: dict[int, str],
    output: Path,
    input_path: Path | None,
) -> None:
    """Write all models aside, and only then let them take the place of what is there."""
    if not models:
        return
    staging = output / _models.STAGING
    shutil.rmtree(staging, ignore_errors=True)
    in_any = {image for model in models for image in model.reg_image_ids()}
    names = names | {
        image.image_id: image.name for model in models for image in posed_images(model)
    }
    drafts = [staging / str(index) for index in range(len(models))]
    try:
        for model, draft in zip(models, drafts, strict=True):
            _models.write_whole(model, draft)
            if reporter:
                registered = set(model.reg_image_ids())
                reporter.journal.write_report(id(model), names, registered, in_any, draft)
        if input_path:
            carry_over(input_path, drafts[0])
            _models.install_alone(drafts[0], output, keep=input_path)
        else:
            _models.install_numbered(drafts, output)
    except RuntimeError as error:
        raise OSError(str(error)) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)
