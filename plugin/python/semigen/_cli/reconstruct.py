"""`semigen reconstruct`: features, matching, mapping and report."""

import argparse
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from semigen import _database, _models
from semigen._binary_files import truncated_file
from semigen._cli import features, flags
from semigen._cli.console import logging_to, say
from semigen._cli.mapper import map_with_progress, summarize
from semigen._cli.workspace import Workspace, fingerprint
from semigen._errors import InputError
from semigen._report import write_page

# Exhaustive matching finds every overlap, and its cost grows with the square of the count.
_MOST_FOR_EXHAUSTIVE = 150


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--image_path", type=Path, required=True, help="the photos, also in subfolders")
    add("--workspace_path", type=Path, required=True, help="for the database, models and report")
    add(
        "--matcher",
        choices=["auto", "exhaustive", "sequential", "spatial"],
        default="auto",
        help=f"auto: exhaustive up to {_MOST_FOR_EXHAUSTIVE} photos, "
        "then spatial with GPS, else sequential",
    )
    add("--colmap", metavar="PATH", help="a hooked COLMAP binary to run in place of pycolmap")
    features.declare(parser)
    flags.add_mapper_flags(parser)


def _choose_matcher(asked: str, database: Path, num_images: int) -> str:
    has_positions = _database.count_positions(database) >= 0.9 * num_images
    if asked == "spatial" and not has_positions:
        raise InputError("spatial matching needs GPS positions, and these photos lack them")
    if asked != "auto":
        return asked
    if num_images <= _MOST_FOR_EXHAUSTIVE:
        return "exhaustive"
    return "spatial" if has_positions else "sequential"


def _map_with_binary(binary: features.Binary, space: Workspace, arguments: dict[str, Any]) -> None:
    staging = space.sparse / _models.STAGING
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir(parents=True)
    paths = {"database_path": space.database, "output_path": staging}
    try:
        succeeded = binary.run("Registering images", "mapper", paths | arguments)
    finally:  # After Ctrl-C too, for the models that it had finished.
        made = [
            path for path in sorted(_models.numbered_models(staging)) if not truncated_file(path)
        ]
        if made:
            _models.install_numbered(
                sorted(made, key=_models.count_images, reverse=True), space.sparse
            )
        shutil.rmtree(staging)
    if not succeeded:
        raise InputError(f"the mapper failed, or made no model. Its log is {space.log}")


def run(args: argparse.Namespace) -> None:
    options, ours = flags.mapper_options(args)
    options.image_path = args.image_path
    settings = features.settings_of(args)
    if args.image_path.resolve() == args.workspace_path.resolve():
        raise InputError("the workspace must be another folder than the photos'")
    names = features.list_files(args.image_path, skip=args.workspace_path)
    space = Workspace(args.workspace_path)
    binary = features.Binary(args.colmap, space.log, options.num_threads) if args.colmap else None
    colmap = binary or features.Pycolmap(space.log, options.num_threads)
    files = {name: fingerprint(args.image_path / name) for name in names}
    space.use_files(files, settings | {"colmap": args.colmap})

    def stage(name: str, inputs: object, work: Callable[[], object]) -> None:
        if space.is_finished(name, inputs):
            say(f"The {name} are there already.")
            return
        space.begin(name)
        work()
        space.finish(name, inputs)

    def extract() -> None:
        camera = _database.first_camera(space.database) if settings.get("single_camera") else None
        shared = {} if camera is None else {"existing_camera_id": camera}
        colmap.extract(space.database, args.image_path, names, settings | shared)

    def make_models() -> None:
        if binary:
            _map_with_binary(binary, space, {"image_path": args.image_path} | mapper_flags)
        elif not map_with_progress(
            space.database, space.sparse, options, ours, len(loaded), largest_first=True
        ):
            summarize([], space.log)

    mapper_flags = {"Mapper.semi_generalized": True} | {
        f"{section}.{name}": value
        for section in ("Mapper", "SemiGeneralized")
        for name, value in sorted(flags.section(args, section).items())
    }
    with logging_to(space.log):
        stage(
            "features",
            None,
            extract,
        )
        loaded = _database.read_image_names(space.database)
        features.tell_of_skipped(names, loaded)
        if len(loaded) < 2:
            raise InputError(f"{args.image_path} holds fewer than two readable images")
        matcher = _choose_matcher(args.matcher, space.database, len(loaded))
        stage("matches", matcher, lambda: colmap.match(space.database, matcher))
        if not _models.holds_model(space.sparse / "0"):
            space.begin("models")
        stage("models", mapper_flags, make_models)
        summarize(
            sorted(_models.numbered_models(space.sparse), key=lambda p: int(p.name)), space.log
        )
        write_page(space.sparse / "0", space.page)
    say(f"Report: {space.page}")
