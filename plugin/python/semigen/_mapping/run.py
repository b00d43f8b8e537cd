"""From a database to models on disk."""

import copy
import dataclasses
from pathlib import Path

import pycolmap

from semigen import _core
from semigen._base.arguments import AnyPath, as_path, of_type
from semigen._base.errors import InputError
from semigen._base.options import Options, to_core
from semigen._io.database import image_names, private_copy, read_shortfalls
from semigen._io.priors import read_priors, replace_priors
from semigen._io.reading import read_model
from semigen._io.results import Results, warn
from semigen._mapping.camera_changes import store_cameras_of, store_chosen_cameras
from semigen._mapping.editing import Model
from semigen._mapping.host import EXTEND, MAP, REGISTER, Host, Task
from semigen._mapping.interrupts import deferred_interrupts
from semigen._mapping.observer import Callbacks, Observer, TimeLimit
from semigen._mapping.stock import Stock
from semigen._mapping.writer import Writer


def run_mapper(
    database_path: Path,
    results: Results,
    options: pycolmap.IncrementalPipelineOptions,
    ours: Options | None,
    *,
    callbacks: Callbacks,
    input_path: Path | None = None,
    register_only: bool = False,
    project: str | None = None,
    may_split_cameras: bool | None = None,
    control: _core.Control | None = None,
) -> list[Model]:
    """Return the models, the largest first. `project` is the text of their project.ini."""
    check_options(options)
    given = read_model(input_path) if input_path else None
    options = copy.copy(options)
    options.fix_existing_frames = given is not None and (
        register_only or options.fix_existing_frames
    )
    inputs = {input_path: given} if input_path and given is not None else {}
    task = REGISTER if register_only else EXTEND if inputs else MAP
    if may_split_cameras is not None and not inputs:
        task = dataclasses.replace(task, may_split_cameras=may_split_cameras)
    task = dataclasses.replace(task, control=control)
    return run_task(task, database_path, inputs, results, options, ours, callbacks, project)


def own_options(
    options: pycolmap.IncrementalPipelineOptions | dict[str, object] | None, image_path: AnyPath
) -> pycolmap.IncrementalPipelineOptions:
    """A copy of what a caller gave, which may be changed."""
    kind = pycolmap.IncrementalPipelineOptions
    if options is None or isinstance(options, dict):
        try:
            options = kind(options or {})
        except (TypeError, ValueError, AttributeError, IndexError, RuntimeError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"options does not suit pycolmap's mapper: {cause}") from None
    options = copy.copy(of_type(options, kind, "options"))
    options.image_path = as_path(image_path, "image_path")
    return options


def check_options(options: pycolmap.IncrementalPipelineOptions) -> None:
    if not options.check():
        raise InputError("a Mapper option is out of range; COLMAP's log names it")
    if options.extract_colors and not Path(options.image_path).is_dir():
        raise InputError(f"the image folder {options.image_path} does not exist")


def run_task(
    task: Task,
    database_path: Path,
    inputs: dict[Path, Model],
    results: Results,
    options: pycolmap.IncrementalPipelineOptions,
    ours: Options | None,
    callbacks: Callbacks,
    project: str | None,
) -> list[Model]:
    """One run on a private copy of the database. Its models go into place if it ends well."""
    results.check([database_path, *inputs])
    with (
        deferred_interrupts(callbacks) as callbacks,
        private_copy(database_path) as private,
        pycolmap.Database.open(private) as database,
        results,
    ):
        observer = Observer(callbacks, TimeLimit(options.max_runtime_seconds), results.tell)
        names = image_names(database)
        options = copy.copy(options)
        options.load_all_images |= bool(inputs)  # A posed image stays, matched or not.
        if options.image_names:
            posed = [image.name for model in inputs.values() for image in model.images.values()]
            options.image_names = [*options.image_names, *posed]
            wanted = set(options.image_names)
            names = {image: name for image, name in names.items() if name in wanted}
        priors = read_priors(database_path, names)
        if options.use_prior_position:
            for line in priors.describe_unused(names):
                results.tell(line)
            if not priors.locations and not (ours and priors.repeated):
                raise InputError(
                    "use_prior_position is set, but the database has no position priors. COLMAP "
                    "stores a photo's GPS only if it has an altitude too"
                )
        try:
            store_cameras_of(database, inputs.values())
            if options.use_prior_position:
                replace_priors(database, priors)
            stock = Stock(options, database, observer)
        except (ValueError, IndexError, RuntimeError) as error:
            raise InputError(f"the database {database_path} is inconsistent: {error}") from None
        writer = Writer(results, names, list(inputs), project)
        writer.inputs.are_credited = task.origin == _core.Origin.PART or task.keeps_images
        writer.adjusted_from = next(iter(inputs)) if task.keeps_images else None
        if ours:
            stock.on_model = writer.add_seed
            host = Host(stock, task, inputs)
            if task.origin == _core.Origin.PART:
                inputs.clear()  # The host has its copies, and a large scene needs the room.
            found = read_shortfalls(database_path, options.min_num_matches)
            shortfalls = {image: one for image, one in found.items() if image in names}
            mapping = host.map(to_core(ours), priors, shortfalls, observer)
            if mapping.cameras:
                store_chosen_cameras(database, mapping.cameras)
                host = Host(Stock(options, database, observer), task, {})
            models = [host.commit(mapped) for mapped in mapping.models]
            writer.replace_seeds(models, [mapped.record for mapped in mapping.models])
            results.why_no_model = mapping.why_no_model.decode(errors="replace")
            results.is_cut_short = mapping.is_cut_short
        else:
            models = stock.run_alone(inputs, register_only=not task.adjust)
            for model in models:
                writer.add(model)
            results.is_cut_short = observer.should_stop()
        _conclude(task, inputs, models, results, observer)
        if callbacks.should_stop():
            results.mark_unfinished()
    return sorted(models, key=lambda model: -model.num_reg_images())


def _conclude(
    task: Task, inputs: dict[Path, Model], models: list[Model], results: Results, observer: Observer
) -> None:
    if results.is_cut_short:
        observer.tell_of_stop()
        results.why_no_model = "" if models else "the run was cut short before it had one."
    if results.why_no_model:
        warn(f"No model was kept: {results.why_no_model}")
    if task.has_one_result and not models:
        raise InputError(f"nothing is left of {next(iter(inputs))}: {results.why_no_model}")
