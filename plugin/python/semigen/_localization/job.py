"""Places each query among posed references, from photos or from a database."""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from semigen._base.console import Progress, following, logging_to, say
from semigen._base.errors import InputError
from semigen._base.model_parts import camera_of, posed_images
from semigen._base.options import Options
from semigen._cluster.choice import cluster_of
from semigen._features import feature_settings, masks, panoramas, unused_photos
from semigen._features.extraction import extract
from semigen._features.feature_settings import Settings
from semigen._features.wheel import Pycolmap
from semigen._io.database import has_camera, private_copy, read_image_names
from semigen._io.outputs import check_outputs
from semigen._io.photos import list_photos
from semigen._io.reading import read_model
from semigen._localization.descriptors import drop_unusable
from semigen._localization.localizer import Localizer, Partners, Queries, references_in
from semigen._localization.outcomes import Outcome, outcome_of, write_outcomes


@dataclass(frozen=True, kw_only=True)
class Job:
    model: Path
    photos: Path | None
    database: Path | None
    output: Path
    choose_queries: Callable[[set[str], set[str]], Queries]
    """Takes the names of all the images, and those of the posed ones."""
    choose_pairs: Callable[[set[str]], list[tuple[str, str]] | None]
    """Takes the names of all the images. None asks for retrieval."""
    num_references: int
    estimate_focal: bool | None
    num_threads: int
    max_part_size: int | None
    scheduler: str | None
    flags: Settings
    """Of extraction."""
    options: Options
    inputs: list[Path]
    """The files that no output may replace."""


def _check_existing_camera(camera: int, database: Path | None) -> None:
    if camera == -1:
        return
    if not database or not has_camera(database, camera):
        raise InputError(
            f"ImageReader.existing_camera_id: there is no camera {camera} in --database_path"
        )


def localize_queries(job: Job) -> dict[str, Outcome]:
    settings = feature_settings.extraction_settings(job.flags)
    if not job.photos and not job.database:
        raise InputError("give --image_path, --database_path, or both")
    if job.num_references < 1:
        raise InputError("--num_references must be at least 1")
    log = Path(f"{job.output}.log")
    check_outputs(job.inputs, job.output, Path(f"{job.output}.json"), log=log)
    cluster = cluster_of(
        job.max_part_size, job.scheduler, job.num_threads, Path(f"{job.output}.parts")
    )
    stored = read_image_names(job.database) if job.database else []
    mask_folder, skip = (
        settings.get("ImageReader.mask_path"),
        settings.get("ImageReader.camera_mask_path"),
    )
    files = list_photos(job.photos, mask_folder, [skip]) if job.photos else []
    colmap = Pycolmap(log, job.num_threads)
    colmap.check("feature_extractor", settings)
    _check_existing_camera(settings.get("ImageReader.existing_camera_id", -1), job.database)
    with logging_to(log), ExitStack() as stack:
        model = read_model(job.model)
        posed = {image.name for image in posed_images(model)}
        available = {*stored, *files}
        if missing := sorted(posed - available):
            raise InputError(
                f"{len(missing)} of the model's images were not found, such as {missing[0]}"
            )
        pairs = job.choose_pairs(available)
        queries = job.choose_queries(available, posed)
        if not queries or not posed:
            raise InputError("there are no queries" if posed else "the model has no posed images")
        for name in queries:
            if name.strip().splitlines() != [name]:
                raise InputError(f"the name {name!r} cannot start a line of poses. Rename it.")

        if job.database:
            private = stack.enter_context(private_copy(job.database, for_matching=True))
            if count := drop_unusable(private):
                say(f"The descriptors of {count} images do not fit their keypoints, and go unused.")
        else:
            private = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "database.db"
        unseen = sorted((posed | queries.keys()) - set(stored))
        if unseen and job.photos:
            extract(colmap, private, job.photos, unseen, settings, log)
            masks.warn_of_sizes(private, unseen, settings)
            given = {image.name: camera_of(image) for image in posed_images(model)}
            given |= {name: camera for name, camera in queries.items() if camera}
            panoramas.recognize(private, job.photos, unseen, settings, given)
            panoramas.advise(private, job.photos, sorted({*unseen} - {*given}), settings)
        unused = unused_photos.explain(private, job.photos or Path(), unseen, settings)
        unused_photos.tell(unused, len(unseen))
        localizer = Localizer(private, references_in(model, private))
        causes = {entry["name"]: InputError(entry["detail"]) for entry in unused}
        outcomes = {name: outcome_of(name, causes[name]) for name in causes if name in queries}
        queries = {name: camera for name, camera in queries.items() if name in localizer.ids}
        partners = localizer.choose_references(list(queries), pairs, job.num_references)
        for name, cause in localizer.unmatchable(partners).items():
            outcomes[name] = outcome_of(name, cause)
            del queries[name], partners[localizer.ids[name]]
        if cluster is None or job.max_part_size is None or not queries:
            found = _localize_here(localizer, queries, partners, job, log)
        else:
            from semigen._cluster.localization import localized_parts

            work = (
                localizer,
                queries,
                partners,
                (job.options, job.estimate_focal),
                job.max_part_size,
            )
            with Progress("Localizing in parts", 1) as progress:
                found = stack.enter_context(localized_parts(*work, cluster, progress.show))
        outcomes |= {name: found[name] for name in queries}
        write_outcomes(list(outcomes.values()), job.output)
    return outcomes


def _localize_here(
    localizer: Localizer,
    queries: Queries,
    partners: Partners,
    job: Job,
    log: Path,
) -> dict[str, Outcome]:
    with following(log, "Matching queries to references", 1):
        localizer.match(partners, job.num_threads)
    outcomes = {}
    with Progress("Localizing", len(queries)) as progress:
        for name, result in localizer.localize(
            queries, partners, job.options, job.estimate_focal, job.num_threads
        ):
            outcomes[name] = outcome_of(name, result)
            progress.show(len(outcomes))
    return outcomes
