"""From photos to models and their report, in a workspace."""

import hashlib
import re
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import pycolmap

from semigen._base.console import logging_to, say
from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._features import feature_settings, masks, panoramas, unused_photos
from semigen._features.binary import Binary
from semigen._features.extraction import extract
from semigen._features.feature_settings import PAIRING, Settings
from semigen._features.flat_gps import add_gps_without_altitude
from semigen._features.wheel import Pycolmap
from semigen._io.control import GcpList, read_control
from semigen._io.database import count_positions, has_verified_pairs, why_no_pairs
from semigen._io.database_edits import clear_matches, sorting_as
from semigen._io.headers import size_of
from semigen._io.models import holds_model, numbered_models
from semigen._io.outputs import check_outputs
from semigen._io.ownership import claimed
from semigen._io.photos import in_natural_order, list_photos
from semigen._io.results import Results
from semigen._mapping.job import complete_with_poses, map_with_progress, no_model
from semigen._matching.pairing import pairs_by_pose, similar_pairs
from semigen._matching.verification import find_fisheyes, verify_again
from semigen._reconstruct import shared_cameras
from semigen._reconstruct.given_poses import GivenPoses
from semigen._reconstruct.rigs import RigConfig
from semigen._reconstruct.stages import Sources, difference
from semigen._reconstruct.workspace import Store, Workspace
from semigen._rematching.job import run_rematching
from semigen._rematching.run import Run
from semigen._report.page import write_page
from semigen._report.pair_picture import PairSources
from semigen._report.subject import is_edited

# Exhaustive matching finds every overlap, and its cost grows with the square of the count.
MOST_FOR_EXHAUSTIVE = 150
_PARTNERS_WITHOUT_POSE = 30
_RIGS = "rig_config_path"
_CHOOSE = "SemiGeneralized.choose_camera_model"


@dataclass(frozen=True, kw_only=True)
class Job:
    photos: Path
    workspace: Path
    choose_photos: Callable[[list[str]], list[str]] | None
    """Takes the names of all the photos."""
    matcher: str
    colmap: str | None
    rig_config: Path | None
    given_model: Path | None
    gcps: GcpList | None
    rematch: bool
    flags: Settings
    """Of extraction and matching."""
    options: pycolmap.IncrementalPipelineOptions
    ours: Options | None
    mapper_flags: Settings
    """The same options, as a binary takes them and as the workspace notes them."""
    inputs: list[Path]
    """The files that no output may replace."""


@dataclass(frozen=True)
class Built:
    space: Workspace
    models: list[Path]
    edited: list[Path]
    """The models of an earlier run that another tool has changed since."""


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
    if num_images <= MOST_FOR_EXHAUSTIVE:
        return "exhaustive"
    return "spatial" if has_positions else "sequential"


def _find_photos(job: Job, extraction: Settings) -> list[str]:
    if job.photos.resolve() == job.workspace.resolve():
        raise InputError("the workspace must be another folder than the photos'")
    skip = [job.workspace, extraction.get("ImageReader.camera_mask_path")]
    names = list_photos(job.photos, extraction.get("ImageReader.mask_path"), skip)
    if job.choose_photos:
        names = sorted(set(job.choose_photos(names)))
    if len(names) < 2:
        source = "the list of images" if job.choose_photos else job.photos
        raise InputError(f"{source} holds only one photo")
    return names


def _match(
    colmap: Pycolmap | Binary,
    space: Workspace,
    store: Store,
    asked: str,
    settings: Settings,
    frames: Path | None,
    chooses_cameras: bool,
    given: GivenPoses | None,
) -> Store:
    """Give a store with these matches: this one if it has them, and otherwise a draft.

    `frames` is the folder of photos if those without EXIF may share a camera.
    """
    names = store.names()
    matcher = _choose_matcher(asked, store.database, len(names))
    wanted = feature_settings.decisive(settings, known_defaults=isinstance(colmap, Pycolmap))
    if given and asked == "auto":
        matcher = f"by the poses {given.digest()[:12]}"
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

    def match(path: Path) -> None:
        if given and asked == "auto" and isinstance(colmap, Pycolmap):
            posed = {name: given.poses[name] for name in names if name in given.poses}
            others = [name for name in names if name not in posed]
            pairs = pairs_by_pose(posed) if posed else []
            pairs += similar_pairs(path, others, _PARTNERS_WITHOUT_POSE) if others else []
            colmap.match_pairs(path, pairs, settings)
            return
        ordering = sorting_as(path, in_natural_order(names))
        with ordering if matcher == "sequential" else nullcontext():
            colmap.match(path, matcher, settings)

    with store.running("matches"):
        match(database)
        if frames:
            shared_cameras.share(database, frames)
        if fisheyes := find_fisheyes(database, tries_pinholes=chooses_cameras):
            say("The pairs are verified again, under the fisheye lens that they show.")
            verify_again(database, fisheyes, match)
    return store


def _map_with_binary(binary: Binary, space: Workspace, photos: Path, settings: Settings) -> None:
    with Results(space.sparse, tell=say) as results:
        binary.map(space.current.database, photos, results.folder, settings)
        if not numbered_models(results.folder):
            said = re.findall("no model was kept: (.*)", space.log.read_text(errors="replace"))
            raise no_model(space.log, said[-1] if said else "")


def _choices(job: Job, names: list[str], extraction: Settings) -> dict[str, str]:
    """Given with its default value, each of these flags differs from being left out."""
    given = {"camera_mode": feature_settings.states_camera_mode(job.flags)}
    if any(panoramas.is_tagged(job.photos / name) for name in names):
        given[panoramas.FLAG] = panoramas.FLAG in extraction
    return {flag: "given" if is_given else "left out" for flag, is_given in given.items()}


def _with_camera_choice(job: Job, extraction: Settings, rigs: RigConfig | None) -> Options | None:
    """By default, the camera models are chosen unless the user has named one."""
    if job.ours is None or job.ours.choose_camera_model is not None:
        return job.ours
    flags = {"ImageReader.camera_model", "ImageReader.camera_params"}
    is_named = bool(extraction.keys() & flags or (rigs and rigs.names_a_model))
    return replace(job.ours, choose_camera_model=not is_named)


def _check_control(job: Job, names: list[str]) -> Settings:
    """Refuse a bad list before any work. Return what the workspace notes of it."""
    if job.gcps is None:
        return {}
    if job.ours is None:
        raise InputError("--gcp_path does not go with Mapper.semi_generalized 0")
    job.gcps.read({name: size_of(job.photos / name) or (0, 0) for name in names})
    digest = hashlib.sha256(job.gcps.path.read_bytes()).hexdigest()
    return {**job.gcps.as_flags(), "gcp_path": digest}


def _read_given(job: Job, names: list[str]) -> GivenPoses | None:
    if job.given_model is None:
        return None
    if job.ours is None or job.rig_config or job.colmap:
        other = "--rig_config_path" if job.rig_config else "--colmap"
        raise InputError(
            f"--input_path does not go with {other if job.ours else 'Mapper.semi_generalized 0'}"
        )
    Results(job.workspace / "sparse").check([job.given_model])
    return GivenPoses.read(job.given_model, names)


def build(job: Job) -> Built:
    with claimed(job.workspace):
        return _build(job)


def _build(job: Job) -> Built:
    options = job.options
    options.image_path = photos = job.photos
    extraction = feature_settings.extraction_settings(job.flags)
    if extraction.pop("ImageReader.existing_camera_id", -1) != -1:
        raise InputError(
            "ImageReader.existing_camera_id names no camera, as `reconstruct` makes its own "
            "database. Use --ImageReader.single_camera 1 and --ImageReader.camera_params."
        )
    matching = feature_settings.matching_settings(job.flags)
    asked = _asked_matcher(job.matcher, matching)
    mapping = job.mapper_flags
    names = _find_photos(job, extraction)
    of_control = _check_control(job, names)
    given = _read_given(job, names)
    gcp_flags = job.gcps.as_flags() if job.gcps else {}
    rigs = RigConfig(job.rig_config, names) if job.rig_config else None
    ours = _with_camera_choice(job, extraction, rigs)
    space = Workspace(job.workspace)
    check_outputs(
        job.inputs, space.page, space.current.path, log=space.log, database=space.rematched
    )
    Results(space.sparse).check()
    binary = Binary(job.colmap, space.log, options.num_threads) if job.colmap else None
    colmap = binary or Pycolmap(space.log, options.num_threads)
    colmap.check("feature_extractor", extraction)
    colmap.check(f"{'exhaustive' if asked == 'auto' else asked}_matcher", matching)
    if binary:
        binary.check("mapper", mapping | gcp_flags)
    if binary and rigs and not binary.has_flag("rig_configurator", "rig_config_path"):
        raise InputError(f"--rig_config_path needs COLMAP 3.12 or later, and {job.colmap} is older")

    sources = Sources.of(photos, names, extraction | {_RIGS: job.rig_config}, job.colmap)
    sources.choices = _choices(job, names, extraction)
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
                if not binary:
                    add_gps_without_altitude(store.database, photos)
                if rigs:
                    rigs.apply(colmap, store.database)
        unused = unused_photos.explain(store.database, photos, names, extraction)
        unused_photos.tell(unused, len(names))
        if len(names) - len(unused) < 2:
            raise InputError(f"fewer than two photos in {photos} could be used")
        masks.warn_of_sizes(store.database, names, extraction)
        panoramas.advise(store.database, photos, names, extraction)

        is_sharing_stated = bool(rigs) or feature_settings.states_camera_mode(job.flags)
        frames = None if is_sharing_stated else photos
        chooses_cameras = bool(ours and ours.choose_camera_model)
        store = _match(colmap, space, store, asked, matching, frames, chooses_cameras, given)
        replaces = store is not space.current and space.current.database.exists()
        if replaces and not has_verified_pairs(store.database):
            raise InputError(
                f"no two photos in {photos} match: {why_no_pairs(store.database)} "
                "The earlier database is unchanged."
            )
        space.move_in(store)

        store = space.current
        edited = []
        inputs = mapping | of_control | ({} if job.rematch else {"rematch": False})
        inputs |= {"input_path": given.digest()} if given else {}
        # The features are the same whether or not COLMAP's default model is named.
        if ours and extraction.get("ImageReader.camera_model") == "SIMPLE_RADIAL":
            inputs = inputs | {_CHOOSE: ours.choose_camera_model}
        if store.stages.is_finished("models", inputs) and holds_model(space.sparse / "0"):
            say("The models are there already.")
            edited = [model for model in numbered_models(space.sparse) if is_edited(model)]
        else:
            with store.running("models", inputs):
                count = len(names) - len(unused)
                results = Results(space.sparse, tell=say)
                control = read_control(job.gcps, store.database, say)
                may_start_later = bool(job.rematch and ours)
                if may_start_later and not has_verified_pairs(store.database):
                    has_mapped = False
                    results.why_no_model = f"no two photos match: {why_no_pairs(store.database)}"
                elif binary:
                    chooses = (
                        ours and ours.choose_camera_model and binary.has_flag("mapper", _CHOOSE)
                    )
                    choice = {_CHOOSE: True} if chooses else {}
                    _map_with_binary(binary, space, photos, mapping | choice | gcp_flags)
                    has_mapped = True
                else:
                    may_split = not is_sharing_stated or bool(
                        job.ours and job.ours.choose_camera_model
                    )
                    how = options, ours, count, may_split, job.gcps, control
                    has_mapped = map_with_progress(store.database, results, *how) > 0
                if has_mapped:
                    space.rematched.unlink(missing_ok=True)  # It went with the earlier models.
                if job.rematch and ours:
                    with masks.for_rematching(photos, extraction) as masks_of:
                        work = store.database, space.sparse, options, ours, photos, masks_of
                        run = Run("mapper", *work, control=control)
                        run = run if has_mapped else run.without_model(None)
                        has_mapped |= run_rematching(run, space.rematched)
                if given and ours and has_verified_pairs(store.database):
                    is_rematched = has_mapped and space.rematched.exists()
                    database = space.rematched if is_rematched else store.database
                    seed = given.completing(space.sparse / "0" if has_mapped else None, database)
                    has_mapped |= complete_with_poses(
                        database, seed, space.sparse, options, ours, control
                    )
                    if has_mapped:
                        given.compare(space.sparse / "0")
                if not has_mapped:
                    raise no_model(space.log, results.why_no_model)
        models = numbered_models(space.sparse)
        for model in models:
            unused_photos.note(model, unused)
        write_page(models, space.page, PairSources(photos, store.database))
    return Built(space, models, edited)
