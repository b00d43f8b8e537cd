"""`semigen localize`: each query against posed references, with no 3D model."""

import argparse
from pathlib import Path

import pycolmap

from semigen._base import spelling
from semigen._base.cameras import check_camera, with_usable_focal
from semigen._base.console import say
from semigen._base.errors import InputError
from semigen._cli import feature_flags, flags, parts
from semigen._cli.outputs import inputs_of
from semigen._io.text import Names, read_lines, read_names, read_pairs
from semigen._localization.job import Job, localize_queries
from semigen._localization.localizer import Queries
from semigen._localization.outcomes import Outcome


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
        type=spelling.boolean,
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


def run(args: argparse.Namespace) -> None:
    def queries(available: set[str], posed: set[str]) -> Queries:
        known = Names(available)
        if args.query_list_path:
            return _read_queries(args.query_list_path, known)
        listed = read_names(args.image_list_path, known) if args.image_list_path else available
        return dict.fromkeys(sorted(set(listed) - posed))

    def pairs(available: set[str]) -> list[tuple[str, str]] | None:
        return read_pairs(args.pairs_path, Names(available)) if args.pairs_path else None

    if args.image_list_path and args.query_list_path:
        raise InputError("give --image_list_path or --query_list_path, not both")
    job = Job(
        model=args.input_path,
        photos=args.image_path,
        database=args.database_path,
        output=args.output_path,
        choose_queries=queries,
        choose_pairs=pairs,
        num_references=args.num_references,
        estimate_focal=args.estimate_focal,
        num_threads=args.num_threads,
        max_part_size=args.max_part_size,
        scheduler=args.scheduler,
        flags=vars(args),
        options=flags.our_options(args),
        inputs=inputs_of(args),
    )
    _summarize(localize_queries(job), args.output_path)


def _summarize(outcomes: dict[str, Outcome], path: Path) -> None:
    placed = [name for name, outcome in outcomes.items() if outcome.line]
    for name, outcome in outcomes.items():
        if not outcome.line:
            say(f"{name}: refused: {outcome.entry['reason']}")
    if any(len(name.split()) > 1 for name in placed):
        say("Some names hold spaces: split the poses' lines from the right, or read the JSON.")
    num_verified = sum(outcomes[name].entry["status"] == "verified" for name in placed)
    if placed:
        say(f"Poses: {num_verified} verified, {len(placed) - num_verified} assumed")
    say(f"{len(placed)} of {len(outcomes)} queries placed: {path}, and its .json")
