"""After mapping: searches for matches, continues the models on them, and repeats while it helps.

The run's models are on disk by then. They are replaced only at the end, and only by better ones.
"""

import copy
import dataclasses
import enum
import itertools
import json
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pycolmap

from semigen import _core
from semigen._base.options import Options
from semigen._base.threads import count_threads
from semigen._io.database import read_image_names
from semigen._io.extended_database import ExtendedDatabase, extended_copy
from semigen._io.models import PROJECT, holds_model, numbered_models
from semigen._io.provenance import Entry, is_determined_by_matches, read_report
from semigen._io.pruned_database import write_pruned
from semigen._io.reading import read_model
from semigen._io.results import Results
from semigen._mapping.merging import run_merge
from semigen._mapping.observer import Callbacks, TimeLimit
from semigen._mapping.run import run_mapper
from semigen._rematching.features import FeatureSource, Masks
from semigen._rematching.guided import MIN_MATCHES
from semigen._rematching.search import Search


@dataclass(frozen=True)
class Run:
    """The run that has just ended."""

    command: str
    """One of mapper and merge, whose models are numbered, or of extend and register."""
    database: Path
    output: Path
    options: pycolmap.IncrementalPipelineOptions
    ours: Options
    photos: Path | None
    masks: Masks = lambda name: []
    has_models: bool = True
    """If not, any in `output` are an earlier run's."""
    project: str | None = None
    """The text of project.ini, where no model of this run has it."""
    time_limit: TimeLimit = field(default_factory=TimeLimit)
    control: _core.Control | None = None

    def without_model(self, project: str | None) -> "Run":
        return dataclasses.replace(self, has_models=False, project=project)

    def models(self, folder: Path | None = None) -> list[Path]:
        """Its own, or those of a later round in `folder`. The largest is first."""
        if folder is None:
            return self.models(self.output) if self.has_models else []
        return numbered_models(folder) if self.is_numbered else list(filter(holds_model, [folder]))

    @property
    def is_numbered(self) -> bool:
        return self.command in ("mapper", "merge")


@dataclass(frozen=True)
class Gain:
    num_images: int
    num_pairs: int
    num_keypoints: int
    num_left_out: int = 0
    """The rejected pairs that the saved database lacks."""


class _Step(enum.Enum):
    """Each is taken once those before it add no image."""

    NEW_PAIRS = enum.auto()
    LIKELIEST_PAIRS = enum.auto()
    FINER_PAIRS = enum.auto()
    POOLING = enum.auto()


def rests_on_a_plane(image: Entry) -> bool:
    """An image that a plane placed may since have gained neighbours that determine it."""
    return bool(image.get("plane_only")) and not is_determined_by_matches(image)


class _State:
    """Some models, by the largest."""

    def __init__(self, folders: list[Path]) -> None:
        self.folders = folders
        report = read_report(self.folders[0]) if self.folders else None
        images = report.images if report else []
        self.registered = {image["name"] for image in images if image["registered"]}
        self.on_plane = {image["name"] for image in images if rests_on_a_plane(image)}
        self.is_suspect = bool(report and report.check and report.check.verdict == "suspect")


def has_work(run: Run) -> bool:
    state = _State(run.models())
    names = set(run.options.image_names or read_image_names(run.database))
    return bool(names - state.registered or (state.on_plane and run.command != "register"))


def _continue(run: Run, state: _State, database: Path, folder: Path, afresh: bool) -> _State:
    options = copy.copy(run.options)
    options.snapshot_frames_freq = 0
    options.max_runtime_seconds = -1  # A step that has begun is finished.
    # Pooled pairs are small. Verification leaves no others below COLMAP's default.
    if options.min_num_matches <= pycolmap.IncrementalPipelineOptions().min_num_matches:
        options.min_num_matches = min(options.min_num_matches, MIN_MATCHES)
    if run.is_numbered and not afresh:
        options.fix_existing_frames = False
        as_mapper = run.command == "mapper"
        work = database, state.folders, Results(folder), options, run.ours
        run_merge(*work, Callbacks(), as_mapper, control=run.control)
    else:
        given = None if run.is_numbered else state.folders[0]
        run_mapper(
            database,
            Results(folder, given),
            options,
            run.ours,
            callbacks=Callbacks(),
            input_path=given,
            register_only=run.command == "register",
            project=run.project,
            control=run.control,
        )
    return _State(run.models(folder))


class _Rounds:
    """Keeps the best models so far, each round's in a folder of its own."""

    def __init__(self, run: Run, database: ExtendedDatabase, search: Search) -> None:
        self._run = run
        self._database = database
        self._search = search
        self._first = self.state = _State(run.models())
        self.history = list(self.state.folders)
        self.gain: Gain | None = None
        self._num_pairs = 0
        names = set(run.options.image_names or database.names.values()) | self.state.registered
        self._ids = {name: image for image, name in sorted(database.names.items()) if name in names}

    def take(self, folder: Path, step: _Step) -> bool:
        """Return whether the largest model has grown."""
        run, state = self._run, self.state
        self._search.set_model(read_model(state.folders[0]) if state.folders else None)
        left_out = [image for name, image in self._ids.items() if name not in state.registered]
        # A model that lacks most of the images is as cheap to make again, and then better.
        afresh = run.command == "mapper" and 2 * len(left_out) > len(self._ids)
        if afresh and step is _Step.LIKELIEST_PAIRS:  # Those serve to hang an image on a model.
            return False
        pools = step is _Step.POOLING
        if pools:
            num_pairs = self._search.try_pooling(left_out)
        else:
            is_first = self._num_pairs == 0 and run.command != "register"
            on_plane = [self._ids[name] for name in sorted(state.on_plane)] if is_first else []
            pool = set(self._ids.values()) - set([] if afresh else left_out)
            search = self._search
            attempt = {
                _Step.NEW_PAIRS: search.try_new_pairs,
                _Step.LIKELIEST_PAIRS: search.try_likeliest_pairs,
                _Step.FINER_PAIRS: search.try_finer_pairs,
            }[step]
            num_pairs = attempt(left_out + on_plane, pool)
        if num_pairs == 0:
            return False
        self._num_pairs += num_pairs
        later = _continue(run, state, self._database.path, folder, afresh)
        has_grown = len(later.registered) > len(state.registered)
        is_firmer = bool(state.on_plane) and later.registered >= state.registered and not pools
        if not (has_grown or is_firmer) or later.is_suspect > state.is_suspect:
            return False
        self.state = later
        self.history += later.folders
        num_images = len(later.registered) - len(self._first.registered)
        self.gain = Gain(num_images, self._num_pairs, self._database.num_new_keypoints)
        return has_grown


def rematch(
    run: Run, saved: Path | None, advance: Callable[[int, int], None], tell: Callable[[str], None]
) -> Gain | None:
    """None if the models stay as they are. Otherwise their database is written to `saved`.

    That copy lacks the pairs which the models reject.
    """
    with (
        tempfile.TemporaryDirectory(prefix="semigen-") as scratch,
        extended_copy(run.database, Path(scratch, "database.db")) as database,
    ):
        num_threads = count_threads(run.options.num_threads)
        features = FeatureSource(database, run.photos, run.masks, num_threads)
        rounds = _Rounds(run, database, Search(database, features, run.ours, num_threads, advance))
        kept = Path(scratch, "kept.db")
        steps = list(_Step)
        for number in itertools.count():
            if run.time_limit.has_passed():
                tell(f"Warning: rematching was cut short by {run.time_limit}.")
                break
            before = rounds.state
            has_grown = rounds.take(Path(scratch, str(number)), steps.pop(0))
            if saved and rounds.state is not before:  # A later round may add keypoints in vain.
                shutil.copyfile(database.path, kept)
            if has_grown:
                steps = list(_Step)
            if not steps and not run.time_limit.has_passed():
                break
        if features.unusable:
            photo, problem = min(features.unusable.items())
            count = len(features.unusable)
            tell(f"Rematching could not use {count} of the photos. {photo} {problem}.")
        if rounds.gain is None:
            return None
        return _install(run, rounds.state, rounds.history, rounds.gain, saved, kept)


def _install(
    run: Run, state: _State, history: list[Path], gain: Gain, saved: Path | None, database: Path
) -> Gain:
    summary = {
        "num_images": gain.num_images,
        "num_pairs": gain.num_pairs,
        "num_keypoints": gain.num_keypoints,
        "database": str(saved.absolute()) if saved else None,
    }
    for folder in state.folders:
        _core.note_rematching(folder, history, json.dumps(summary))
        if (history[0] / PROJECT).exists() and history[0] != folder:
            shutil.copy(history[0] / PROJECT, folder)
    with Results(run.output, None if run.is_numbered else run.output) as results:
        for folder in state.folders:
            results.add(partial(_copy_files, folder))
        num_left_out = write_pruned(database, state.folders, saved) if saved else 0
    return dataclasses.replace(gain, num_left_out=num_left_out)


def _copy_files(source: Path, target: Path) -> None:
    shutil.copytree(source, target, dirs_exist_ok=True)
