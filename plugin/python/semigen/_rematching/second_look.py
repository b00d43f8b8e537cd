"""After mapping: searches for matches, continues the models on them, and repeats while it helps.

The run's models are on disk by then. They are replaced only at the end, and only by better ones.
"""

import copy
import itertools
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pycolmap

from semigen._base.options import Options
from semigen._io.database import copy_whole, read_image_names
from semigen._io.extended_database import extended_copy
from semigen._io.files import replacing
from semigen._io.models import PROJECT, holds_model, numbered_models
from semigen._io.provenance import note_second_look, read_report
from semigen._io.reading import read_model
from semigen._io.results import Results
from semigen._mapping.merging import run_merge
from semigen._mapping.pipeline import Callbacks, count_threads
from semigen._mapping.run import run_mapper
from semigen._rematching.features import FeatureSource, Masks
from semigen._rematching.pooling import MIN_MATCHES
from semigen._rematching.search import Search


@dataclass(frozen=True)
class Run:
    """The run that has just ended."""

    command: str
    """ "mapper" or "merge", whose models are numbered, or "extend" or "register"."""
    database: Path
    output: Path
    options: pycolmap.IncrementalPipelineOptions
    ours: Options
    photos: Path | None
    masks: Masks = lambda name: []

    @property
    def is_numbered(self) -> bool:
        return self.command in ("mapper", "merge")


@dataclass(frozen=True)
class Gain:
    num_images: int
    num_pairs: int
    num_keypoints: int


class _State:
    """The models in a folder, by the largest."""

    def __init__(self, folder: Path, is_numbered: bool) -> None:
        self.folders = (
            numbered_models(folder) if is_numbered else list(filter(holds_model, [folder]))
        )
        report = read_report(self.folders[0]) if self.folders else None
        images = report.images if report else []
        self.registered = {image["name"] for image in images if image["registered"]}
        self.on_plane = {image["name"] for image in images if image.get("plane_only")}
        self.is_suspect = bool(report and report.check and report.check.verdict == "suspect")


def has_work(run: Run) -> bool:
    state = _State(run.output, run.is_numbered)
    names = set(run.options.image_names or read_image_names(run.database))
    return bool(names - state.registered or (state.on_plane and run.command != "register"))


def _continue(run: Run, state: _State, database: Path, folder: Path, afresh: bool) -> _State:
    options = copy.copy(run.options)
    options.snapshot_frames_freq = 0
    # Pooled pairs are small. Verification leaves no others below COLMAP's default.
    if options.min_num_matches <= pycolmap.IncrementalPipelineOptions().min_num_matches:
        options.min_num_matches = min(options.min_num_matches, MIN_MATCHES)
    if run.is_numbered and not afresh:
        options.fix_existing_frames = False
        as_mapper = run.command == "mapper"
        run_merge(
            database, state.folders, Results(folder), options, run.ours, Callbacks(), as_mapper
        )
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
        )
    return _State(folder, run.is_numbered)


def look_again(
    run: Run,
    saved_database: Path | None,
    advance: Callable[[int, int], None],
    tell: Callable[[str], None],
) -> Gain | None:
    """None if the models stay as they are. The extended database is saved with new ones alone."""
    first = state = _State(run.output, run.is_numbered)
    history = list(first.folders)
    gain = None
    with (
        tempfile.TemporaryDirectory(prefix="semigen-") as name,
        extended_copy(run.database, Path(name, "database.db")) as database,
    ):
        scratch = Path(name)
        num_threads = count_threads(run.options.num_threads)
        features = FeatureSource(database, run.photos, run.masks, num_threads)
        search = Search(database, features, run.ours, num_threads, advance)
        names = set(run.options.image_names or database.names.values()) | first.registered
        ids = {name: image for image, name in sorted(database.names.items()) if name in names}
        num_pairs = 0
        is_stuck = False
        for number in itertools.count():
            search.set_model(read_model(state.folders[0]) if state.folders else None)
            left_out = [image for name, image in ids.items() if name not in state.registered]
            # A model that lacks most of the images is as cheap to make again, and then better.
            afresh = run.command == "mapper" and 2 * len(left_out) > len(ids)
            if is_stuck:
                found = search.try_pooling(left_out)
            else:
                on_plane = state.on_plane if number == 0 and run.command != "register" else set()
                pool = set(ids.values()) - set([] if afresh else left_out)
                found = search.try_new_pairs(
                    left_out + [ids[one] for one in sorted(on_plane)], pool
                )
            num_pairs += found
            has_grown = False
            if found:
                later = _continue(run, state, database.path, scratch / str(number), afresh)
                has_grown = len(later.registered) > len(state.registered)
                is_as_large = (
                    later.registered >= state.registered and later.folders and not is_stuck
                )
                if (has_grown or is_as_large) and later.is_suspect <= state.is_suspect:
                    state = later
                    history += later.folders
                    more = len(state.registered) - len(first.registered)
                    gain = Gain(more, num_pairs, database.num_new_keypoints)
                    if saved_database:
                        shutil.copyfile(database.path, scratch / "kept.db")
                has_grown &= state is later
            if is_stuck and not has_grown:
                break
            is_stuck = not has_grown
        for photo, problem in sorted(features.unusable.items())[:1]:
            tell(
                f"{len(features.unusable)} photos were of no use to the second look: {photo} {problem}."
            )
        if gain:
            _install(run, state, history, gain, saved_database, scratch / "kept.db")
    return gain


def _install(
    run: Run, state: _State, history: list[Path], gain: Gain, saved: Path | None, database: Path
) -> None:
    summary = {
        "num_images": gain.num_images,
        "num_pairs": gain.num_pairs,
        "num_keypoints": gain.num_keypoints,
        "database": str(saved.absolute()) if saved else None,
    }
    for folder in state.folders:
        note_second_look(folder, history, summary)
        if (history[0] / PROJECT).exists() and history[0] != folder:
            shutil.copy(history[0] / PROJECT, folder)
    with Results(run.output, None if run.is_numbered else run.output) as results:
        for folder in state.folders:
            results.add(lambda draft, source=folder: _copy_files(source, draft))  # type: ignore[misc]
        if saved:
            with replacing(saved) as draft:
                copy_whole(database, draft)


def _copy_files(source: Path, target: Path) -> None:
    shutil.copytree(source, target, dirs_exist_ok=True)
