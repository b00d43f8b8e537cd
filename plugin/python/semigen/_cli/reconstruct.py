"""`semigen reconstruct`: features, matching, mapping and report."""

import argparse
from contextlib import nullcontext
from pathlib import Path

from semigen._base.errors import InputError
from semigen._cli import (
    feature_flags,
    flags,
    masks,
    panoramas,
    rematch,
    shared_cameras,
    unused_photos,
)
from semigen._cli.binary import Binary
from semigen._cli.console import logging_to, say
from semigen._cli.extraction import extract
from semigen._cli.feature_flags import PAIRING, Settings
from semigen._cli.features import Pycolmap
from semigen._cli.mapper import map_with_progress, summarize
from semigen._cli.outputs import check_outputs
from semigen._cli.stages import Sources, difference
from semigen._cli.workspace import Store, Workspace
from semigen._io.database import count_positions, has_verified_pairs
from semigen._io.database_edits import clear_matches, sorting_as
from semigen._io.models import holds_model, numbered_models
from semigen._io.ownership import claimed
from semigen._io.results import Results
from semigen._io.text import Names, read_names
from semigen._matching.camera_edits import unverified
from semigen._matching.photos import in_natural_order, list_photos
from semigen._rematching.run import Run
from semigen._report.page import write_page
from semigen._report.pair_picture import PairSources
from semigen._report.subject import is_edited

# Exhaustive matching finds every overlap, and its cost grows with the square of the count.
_MOST_FOR_EXHAUSTIVE = 150


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--image_path", type=Path, required=True, help="the photos, also in subfolders")
    add("--workspace_path", type=Path, required=True, help="for the database, models and report")
    add(
        "--matcher",
        choices=["auto", *PAIRING],
        default="auto",
        help=f"auto: the one whose flags are given, or exhaustive up to {_MOST_FOR_EXHAUSTIVE} "
        "photos, then spatial with GPS, else sequential",
    )
    add("--colmap", metavar="PATH", help="a hooked COLMAP binary to run in place of pycolmap")
    add(
        "--rematch",
        type=flags.boolean,
        default=True,
        metavar="0",
        help=f"{rematch.HELP} (default: 1)",
    )
    feature_flags.declare_extraction(parser)
    feature_flags.declare_matching(parser)
    flags.add_mapper_flags(parser)


def _asked_matcher(asked: str, matching: Settings) -> str:
    """A matcher's own flag asks for that matcher."""
    for matcher, section in PAIRING.items():
        for flag in (flag for flag in matching if flag.startswith(f"{section}.")):
            if asked not in ("auto", matcher):
                raise InputError(f"{flag} has no effect on the {asked} matcher")
            asked = matcher
    return asked


def _choose_matcher(asked: str, database: Path, num_images: int) -> str:
    has_positions = count_positions(database) >= 0.9 * num_images
    if asked == "spatial" and not has_positions:
        raise InputError("spatial matching needs GPS positions, and these photos lack them")
    if asked != "auto":
        return asked
    if num_images <= _MOST_FOR_EXHAUSTIVE:
        return "exhaustive"
    return "spatial" if has_positions else "sequential"


def _find_photos(args: argparse.Namespace, extraction: Settings) -> list[str]:
    if args.image_path.resolve() == args.workspace_path.resolve():
        raise InputError("the workspace must be another folder than the photos'")
    skip = [args.workspace_path, extraction.get("ImageReader.camera_mask_path")]
    names = list_photos(args.image_path, extraction.get("ImageReader.mask_path"), skip)
    if args.image_list_path:
        names = sorted(set(read_names(args.image_list_path, Names(names))))
    if len(names) < 2:
        raise InputError(f"{args.image_list_path or args.image_path} holds only one photo")
    return names


def _mapper_flags(args: argparse.Namespace) -> Settings:
    given = {"Mapper.semi_generalized": True} | {
        f"{section}.{name}": value
        for section in ("Mapper", "SemiGeneralized")
        for name, value in sorted(flags.section(args, section).items())
    }
    # Off, it asks for the same models as a workspace or a binary that does not know the option.
    for flag in ("SemiGeneralized.verified_only", "SemiGeneralized.poses_first"):
        if not given.get(flag, True):
            del given[flag]
    return given | {k: v for k, v in vars(args).items() if k == "default_random_seed"}


def _match(
    colmap: Pycolmap | Binary,
    space: Workspace,
    store: Store,
    asked: str,
    settings: Settings,
    frames: Path | None,
) -> Store:
    """Give a store with these matches: this one if it has them, and otherwise a draft.

    `frames` is the folder of photos if those without EXIF may share a camera.
    """
    names = store.names()
    matcher = _choose_matcher(asked, store.database, len(names))
    wanted = feature_flags.decisive(settings, known_defaults=isinstance(colmap, Pycolmap))
    stages = store.stages
    if stages.is_finished("matches") and (stages.matcher, stages.matching) == (matcher, wanted):
        say("The matches are there already.")
        return store
    store = space.draft_of(store)
    stages = store.stages
    cause = difference(stages.matching, wanted)
    # When a growing set of photos gets another matcher by itself, the earlier matches stay.
    if asked != "auto" and stages.matcher not in (None, matcher):
        cause = f"the matcher was {stages.matcher}, and is now {matcher}"
    if cause:
        if stages.matcher:
            say(f"Matching starts again, because {cause}.")
        stages.begin("matches")
        store.save()
        clear_matches(store.database)
    stages.matcher, stages.matching = matcher, wanted
    database = store.database

    def match() -> None:
        ordering = sorting_as(database, in_natural_order(names))
        with ordering if matcher == "sequential" else nullcontext():
            colmap.match(database, matcher, settings)

    with store.running("matches"):
        match()
        # COLMAP verifies two photos of one camera with one focal length, which is stricter.
        if frames and (moved := shared_cameras.share(database, frames)):
            with unverified(database, moved):
                match()
    return store


def _map_with_binary(binary: Binary, space: Workspace, photos: Path, settings: Settings) -> None:
    with Results(space.sparse, tell=say) as results:
        binary.map(space.current.database, photos, results.folder, settings)
        if not numbered_models(results.folder):
            summarize([], space.log)


def _choices(args: argparse.Namespace, names: list[str], extraction: Settings) -> dict[str, str]:
    """Given with its default value, each of these flags differs from being left out."""
    given = {"camera_mode": feature_flags.states_camera_mode(args)}
    if any(panoramas.is_tagged(args.image_path / name) for name in names):
        given[panoramas.FLAG] = panoramas.FLAG in extraction
    return {flag: "given" if is_given else "left out" for flag, is_given in given.items()}


def run(args: argparse.Namespace) -> None:
    with claimed(args.workspace_path):
        _run(args)


def _run(args: argparse.Namespace) -> None:
    options, ours = flags.mapper_options(args)
    options.image_path = photos = args.image_path
    extraction = feature_flags.extraction_settings(args)
    if extraction.pop("ImageReader.existing_camera_id", -1) != -1:
        raise InputError(
            "ImageReader.existing_camera_id names no camera, as `reconstruct` makes its own "
            "database. Use --ImageReader.single_camera 1 and --ImageReader.camera_params."
        )
    matching = feature_flags.matching_settings(args)
    asked = _asked_matcher(args.matcher, matching)
    mapping = _mapper_flags(args)
    names = _find_photos(args, extraction)
    space = Workspace(args.workspace_path)
    check_outputs(args, space.page, space.current.path, log=space.log, database=space.rematched)
    Results(space.sparse).check()
    binary = Binary(args.colmap, space.log, options.num_threads) if args.colmap else None
    colmap = binary or Pycolmap(space.log, options.num_threads)
    colmap.check("feature_extractor", extraction)
    colmap.check(f"{'exhaustive' if asked == 'auto' else asked}_matcher", matching)
    if binary:
        binary.check("mapper", mapping)

    sources = Sources.of(photos, names, extraction, args.colmap)
    sources.choices = _choices(args, names, extraction)
    with logging_to(space.log):
        store = space.choose(sources, photos)
        if store.has_features(sources):
            say("The features are there already.")
        else:
            store = space.draft_of(store)
            store.stages.sources = sources
            with store.running("features"):
                extract(
                    colmap, store.database, photos, names, extraction, space.log, share_cameras=True
                )
                panoramas.recognize(store.database, photos, names, extraction, {}, binary)
        unused = unused_photos.explain(store.database, photos, names, extraction)
        unused_photos.tell(unused, len(names))
        if len(names) - len(unused) < 2:
            raise InputError(f"fewer than two photos in {photos} could be used")
        masks.warn_of_sizes(store.database, names, extraction)
        panoramas.advise(store.database, photos, names, extraction)

        frames = None if feature_flags.states_camera_mode(args) else photos
        store = _match(colmap, space, store, asked, matching, frames)
        replaces = store is not space.current and space.current.database.exists()
        if replaces and not has_verified_pairs(store.database):
            raise InputError(f"no two photos in {photos} match. The earlier database is unchanged.")
        space.move_in(store)

        store = space.current
        edited = []
        inputs = mapping if args.rematch else mapping | {"rematch": False}
        if store.stages.is_finished("models", inputs) and holds_model(space.sparse / "0"):
            say("The models are there already.")
            edited = [model for model in numbered_models(space.sparse) if is_edited(model)]
        else:
            with store.running("models", inputs):
                count = len(names) - len(unused)
                results = Results(space.sparse, tell=say)
                may_start_later = bool(args.rematch and ours)
                if may_start_later and not has_verified_pairs(store.database):
                    has_mapped = False
                elif binary:
                    _map_with_binary(binary, space, photos, mapping)
                    has_mapped = True
                else:
                    has_mapped = (
                        map_with_progress(store.database, results, options, ours, count) > 0
                    )
                if not has_mapped and numbered_models(space.sparse):  # An earlier run's.
                    summarize([], space.log, results.why_no_model)
                space.rematched.unlink(missing_ok=True)  # It went with the models that are gone.
                if args.rematch and ours:
                    with masks.for_rematching(photos, extraction) as masks_of:
                        work = store.database, space.sparse, options, ours, photos, masks_of
                        rematch.run_rematching(Run("mapper", *work), space.rematched)
                if not numbered_models(space.sparse):
                    summarize([], space.log, results.why_no_model)
        models = numbered_models(space.sparse)
        for model in models:
            unused_photos.note(model, unused)
        summarize(models, space.log, edited=edited)
        write_page(models, space.page, PairSources(photos, store.database))
    say(f"Report: {space.page}")
