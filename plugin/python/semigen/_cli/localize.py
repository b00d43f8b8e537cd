"""`semigen localize`: each query against posed references, with no 3D model."""

import argparse
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pycolmap

from semigen._base.cameras import check_camera, with_usable_focal
from semigen._base.errors import InputError
from semigen._base.model_parts import camera_of, posed_images
from semigen._base.options import Options
from semigen._cli import feature_flags, flags, masks, panoramas, parts, unused_photos
from semigen._cli.console import Progress, following, logging_to, say
from semigen._cli.extraction import extract
from semigen._cli.features import Pycolmap
from semigen._cli.outputs import check_outputs
from semigen._io.database import has_camera, private_copy, read_image_names
from semigen._io.reading import read_model
from semigen._io.text import Names, read_lines, read_names, read_pairs
from semigen._localization.descriptors import drop_unusable
from semigen._localization.localizer import Localizer, Partners, Queries, references_in
from semigen._localization.outcomes import Outcome, outcome_of, write_outcomes
from semigen._matching.photos import list_photos


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--input_path", type=Path, required=True, help="a model of the references; needs no points")
    add("--image_path", type=Path, help="references and queries, to extract features from")
    add("--database_path", type=Path, help="features, and perhaps matches, to use; left unchanged")
    add("--output_path", type=Path, required=True, help="the file of poses")
    add(
        "--query_list_path",
        type=Path,
        help="a line a query: NAME, or NAME MODEL WIDTH HEIGHT PARAMS... "
        "(default: every image that is not in the model)",
    )
    add("--pairs_path", type=Path, help="a line a pair, QUERY REFERENCE, in place of retrieval")
    add("--num_references", type=int, default=10, help="how many to retrieve (default: 10)")
    add(
        "--estimate_focal",
        type=flags.boolean,
        metavar="0|1",
        help="default: when a query has no focal length, or one that is clearly wrong",
    )
    add("--num_threads", type=int, default=-1, help="default: all cores")
    parts.declare(parser, "queries")
    feature_flags.declare_extraction(parser)
    flags.add_our_flags(parser, maps=False)


def _parse_camera(text: str, where: str) -> pycolmap.Camera:
    try:
        model, width, height, *params = text.split()
        camera = pycolmap.Camera(model=model, width=int(width), height=int(height))
        camera.params = [float(value) for value in params]
    except (ValueError, TypeError, IndexError, RuntimeError):
        raise InputError(f"{where}: {text!r} is not MODEL WIDTH HEIGHT PARAMS...") from None
    camera.has_prior_focal_length = True
    camera = with_usable_focal(camera)
    check_camera(camera, f"{where}: the camera")
    return camera


def _read_queries(path: Path, known: Names) -> Queries:
    queries: Queries = {}
    for where, line in read_lines(path, known):
        readings = known.splits(line)
        if not readings:
            raise InputError(f"{where}: {line!r} does not start with a known image")
        name, rest = readings[-1]
        queries[name] = _parse_camera(rest, where) if rest else None
    return queries


def _check_existing_camera(camera: int, database: Path | None) -> None:
    if camera == -1:
        return
    if not database or not has_camera(database, camera):
        raise InputError(
            f"ImageReader.existing_camera_id: there is no camera {camera} in --database_path"
        )


def run(args: argparse.Namespace) -> None:
    options = flags.our_options(args)
    settings = feature_flags.extraction_settings(args)
    if not args.image_path and not args.database_path:
        raise InputError("give --image_path, --database_path, or both")
    if args.image_list_path and args.query_list_path:
        raise InputError("give --image_list_path or --query_list_path, not both")
    if args.num_references < 1:
        raise InputError("--num_references must be at least 1")
    log = Path(f"{args.output_path}.log")
    check_outputs(args, args.output_path, Path(f"{args.output_path}.json"), log=log)
    cluster = parts.cluster_of(args, args.num_threads, Path(f"{args.output_path}.parts"))
    stored = read_image_names(args.database_path) if args.database_path else []
    mask_folder, skip = (
        settings.get("ImageReader.mask_path"),
        settings.get("ImageReader.camera_mask_path"),
    )
    files = list_photos(args.image_path, mask_folder, [skip]) if args.image_path else []
    colmap = Pycolmap(log, args.num_threads)
    colmap.check("feature_extractor", settings)
    _check_existing_camera(settings.get("ImageReader.existing_camera_id", -1), args.database_path)
    with logging_to(log), ExitStack() as stack:
        model = read_model(args.input_path)
        posed = {image.name for image in posed_images(model)}
        available = {*stored, *files}
        if missing := sorted(posed - available):
            raise InputError(
                f"{len(missing)} of the model's images were not found, such as {missing[0]}"
            )
        known = Names(available)
        pairs = read_pairs(args.pairs_path, known) if args.pairs_path else None
        listed = read_names(args.image_list_path, known) if args.image_list_path else available
        queries: Queries = dict.fromkeys(sorted(set(listed) - posed))
        if args.query_list_path:
            queries = _read_queries(args.query_list_path, known)
        if not queries or not posed:
            raise InputError("there are no queries" if posed else "the model has no posed images")
        for name in queries:
            if name.strip().splitlines() != [name]:
                raise InputError(f"the name {name!r} cannot start a line of poses. Rename it.")

        if args.database_path:
            private = stack.enter_context(private_copy(args.database_path, for_matching=True))
            if count := drop_unusable(private):
                say(f"The descriptors of {count} images do not fit their keypoints, and go unused.")
        else:
            private = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "database.db"
        if unseen := sorted((posed | queries.keys()) - set(stored)):
            extract(colmap, private, args.image_path, unseen, settings, log)
            masks.warn_of_sizes(private, unseen, settings)
            given = {image.name: camera_of(image) for image in posed_images(model)}
            given |= {name: camera for name, camera in queries.items() if camera}
            panoramas.recognize(private, args.image_path, unseen, settings, given)
            panoramas.advise(private, args.image_path, sorted({*unseen} - {*given}), settings)
        unused = unused_photos.explain(private, args.image_path, unseen, settings)
        unused_photos.tell(unused, len(unseen))
        localizer = Localizer(private, references_in(model, private))
        causes = {entry["name"]: InputError(entry["detail"]) for entry in unused}
        outcomes = {name: outcome_of(name, causes[name]) for name in causes if name in queries}
        queries = {name: camera for name, camera in queries.items() if name in localizer.ids}
        partners = localizer.choose_references(list(queries), pairs, args.num_references)
        for name, cause in localizer.unmatchable(partners).items():
            outcomes[name] = outcome_of(name, cause)
            del queries[name], partners[localizer.ids[name]]
        if cluster is None or not queries:
            found = _localize_here(localizer, queries, partners, options, args, log)
        else:
            from semigen._cluster.localization import localized_parts

            work = localizer, queries, partners, (options, args.estimate_focal), args.max_part_size
            with Progress("Localizing in parts", 1) as progress:
                found = stack.enter_context(localized_parts(*work, cluster, progress.show))
        outcomes |= {name: found[name] for name in queries}
        write_outcomes(list(outcomes.values()), args.output_path)
    _summarize(outcomes, args.output_path)


def _localize_here(
    localizer: Localizer,
    queries: Queries,
    partners: Partners,
    options: Options,
    args: argparse.Namespace,
    log: Path,
) -> dict[str, Outcome]:
    with following(log, "Matching queries to references", 1):
        localizer.match(partners, args.num_threads)
    outcomes = {}
    with Progress("Localizing", len(queries)) as progress:
        for name, result in localizer.localize(
            queries, partners, options, args.estimate_focal, args.num_threads
        ):
            outcomes[name] = outcome_of(name, result)
            progress.show(len(outcomes))
    return outcomes


def _summarize(outcomes: dict[str, Outcome], path: Path) -> None:
    placed = [name for name, outcome in outcomes.items() if outcome.line]
    for name, outcome in outcomes.items():
        if not outcome.line:
            say(f"{name}: refused: {outcome.entry['reason']}")
    if any(len(name.split()) > 1 for name in placed):
        say("Some names hold spaces: split the poses' lines from the right, or read the JSON.")
    say(f"{len(placed)} of {len(outcomes)} queries placed: {path}, and its .json")
