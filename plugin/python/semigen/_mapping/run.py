"""From a database to models on disk."""

import copy
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pycolmap

from semigen import _core
from semigen._base.arguments import AnyPath, as_path, of_type
from semigen._base.errors import InputError
from semigen._base.options import Options, to_core
from semigen._io.database import image_names, private_copy
from semigen._io.priors import read_priors, replace_priors
from semigen._io.reading import read_model
from semigen._io.results import Results
from semigen._mapping.pipeline import Callbacks, Model, Pipeline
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
) -> list[Model]:
    """Return the models, the largest first. `project` is the text of their project.ini."""
    check_options(options)
    given = read_model(input_path) if input_path else None
    options = copy.copy(options)
    options.fix_existing_frames = given is not None and (
        register_only or options.fix_existing_frames
    )
    inputs = {input_path: given} if input_path and given is not None else {}
    task = _core.Task.REGISTER if register_only else _core.Task.MAP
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
    task: _core.Task,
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
        private_copy(database_path) as private,
        pycolmap.Database.open(private) as database,
        _deferred_interrupt(callbacks) as callbacks,
        results,
    ):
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
                    "use_prior_position is set, but the database has no position priors"
                )
        try:
            if options.use_prior_position:
                replace_priors(database, priors)
            pipeline = Pipeline(options, database, callbacks, results.tell)
        except (ValueError, IndexError, RuntimeError) as error:
            raise InputError(f"the database {database_path} is inconsistent: {error}") from None
        journal = _core.Journal()
        writer = Writer(results, journal if ours else None, names, priors, list(inputs), project)
        writer.credits_inputs = task == _core.Task.JOIN_PARTS
        if ours:
            pipeline.run(task, inputs, to_core(ours), journal, writer.add, priors)
        else:
            for model in pipeline.run_stock(inputs, task == _core.Task.REGISTER):
                writer.add(model)
        models = writer.finish()
        if task in (_core.Task.MAP, _core.Task.REGISTER) and inputs and not models:
            raise InputError(f"nothing is left of {next(iter(inputs))}: {writer.why_emptied()}")
        if callbacks.should_stop():
            results.mark_unfinished()
    return models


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
