"""`semigen mapper` and `semigen register`."""

import argparse
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import pycolmap

from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._cli import flags, output_database, parts, rematch
from semigen._cli.console import Progress, logging_to, say
from semigen._cli.outputs import check_outputs, inputs_of
from semigen._cli.project_file import project_text
from semigen._io.database import read_image_names
from semigen._io.models import PROJECT, REPORT, count_images, numbered_models
from semigen._io.ownership import claimed
from semigen._io.provenance import Camera, Entry, Report, read_report, rejected_by
from semigen._io.results import Results
from semigen._io.text import Names, read_names
from semigen._mapping.pipeline import Callbacks
from semigen._mapping.run import run_mapper
from semigen._rematching.run import Run

LOG = "colmap.log"
_PARTS = "finished-parts"
_MOST_CAMERAS_NAMED = 3
_MOST_JOINS_NAMED = 10


def _declare(parser: argparse.ArgumentParser, needs_input: bool) -> None:
    add = parser.add_argument
    add("--database_path", type=Path, required=True, help="features and matches; left unchanged")
    add("--image_path", type=Path, help="the photos, for colours and for --rematch")
    add("--input_path", type=flags.optional_path, required=needs_input, help="a model to add to")
    add("--output_path", type=Path, required=True)
    add(
        "--image_list_path",
        "--Mapper.image_list_path",
        type=flags.optional_path,
        help="a file that names the images to use",
    )
    add("--overwrite", type=flags.boolean, metavar="1", help="replace models in the output path")
    add("--log_path", help=f"a file, or a folder for {LOG} (default: the output path)")
    add("--project_path", help="a project.ini to take flags from")
    rematch.declare(parser)
    output_database.declare(parser)
    flags.add_mapper_flags(parser)


def declare_mapper(parser: argparse.ArgumentParser) -> None:
    _declare(parser, needs_input=False)
    parts.declare(parser, "images")


def declare_register(parser: argparse.ArgumentParser) -> None:
    _declare(parser, needs_input=True)


def run_mapping(args: argparse.Namespace) -> None:
    with results_for(args, args.input_path) as results:
        _run(args, results, register_only=False)


def run_register(args: argparse.Namespace) -> None:
    if args.input_path is None:
        raise InputError("--input_path is empty")
    with results_for(args, args.input_path) as results:
        _run(args, results, register_only=True)


@contextmanager
def results_for(args: argparse.Namespace, extended: Path | None) -> Iterator[Results]:
    """The output folder, checked against every input, and this run's alone until it ends."""
    output: Path = args.output_path
    check_outputs(args, log=log_file(args.log_path, output), database=args.output_database_path)
    results = Results(output, extended, bool(args.overwrite), say)
    results.check(inputs_of(args))
    with claimed(output):
        results.refuse_to_replace()
        yield results


def _run(args: argparse.Namespace, results: Results, register_only: bool) -> None:
    options, ours = flags.mapper_options(args)
    options.extract_colors &= args.image_path is not None
    options.image_path = args.image_path or Path()
    names = read_image_names(args.database_path)
    if args.image_list_path:
        options.image_names = names = read_names(args.image_list_path, Names(names))
    rematch.check(args, ours)
    output_database.check(args, ours)
    output: Path = args.output_path
    cluster = (
        None if register_only else parts.cluster_of(args, options.num_threads, output / _PARTS)
    )
    lists = {f"Mapper.{flag}": vars(args).get(f"Mapper.{flag}") for flag in flags.ID_LISTS.values()}
    lists["Mapper.image_list_path"] = args.image_list_path
    project = project_text(args.database_path, options, ours, lists)
    log = log_file(args.log_path, output)
    if rematch.comes_first(args):
        models = []
    elif cluster is None:
        with logging_to(log), Progress("Registering images", len(names)) as progress:
            models = run_mapper(
                args.database_path,
                results,
                options,
                ours,
                callbacks=Callbacks(model_size=progress.show),
                input_path=args.input_path,
                register_only=register_only,
                # One that is there already may be the user's own.
                project=None if results.is_in_place and (output / PROJECT).exists() else project,
            )
    else:
        with logging_to(log):
            models = parts.map_in_parts(args, results, options, ours, cluster, project, len(names))
    is_new = bool(models) or not numbered_models(output)  # Or else they are an earlier run's.
    has_gained = False
    if args.rematch and ours:
        command = "register" if register_only else "extend" if args.input_path else "mapper"
        with logging_to(log):
            run = Run(command, args.database_path, output, options, ours, args.image_path)
            if not models and not args.input_path:
                run = run.without_model(project)
            has_gained = rematch.run_rematching(run, args.output_database_path)
            is_new |= has_gained
    folders = [output] if args.input_path else numbered_models(output) if is_new else []
    if args.output_database_path and folders and not has_gained:
        output_database.save(args.database_path, folders, args.output_database_path)
    summarize(folders, log, results.why_no_model)


def log_file(given: str | None, output: Path) -> Path:
    if not given:
        return output / LOG
    return Path(given, LOG) if given.endswith(os.sep) or Path(given).is_dir() else Path(given)


def map_with_progress(
    database: Path,
    results: Results,
    options: pycolmap.IncrementalPipelineOptions,
    ours: Options | None,
    num_images: int,
) -> int:
    """Replace the models of `results`, and return the number of new ones."""
    with Progress("Registering images", num_images) as progress:
        models = run_mapper(
            database,
            results,
            options,
            ours,
            callbacks=Callbacks(model_size=progress.show),
            project=project_text(database, options, ours, {}),
        )
    return len(models)


def summarize(
    folders: list[Path], log: Path, why_no_model: str = "", edited: Collection[Path] = ()
) -> None:
    """Give each model a line with its verdict. The first, which is the largest, comes last."""
    if not folders and why_no_model:
        raise InputError(f"no model was kept: {why_no_model} COLMAP's log is {log}")
    if not folders:
        raise InputError(
            "no model could be started: no pair of images has enough matches, seen from far enough "
            f"apart. COLMAP's log is {log}"
        )
    for folder in edited:
        say(f"Another tool has edited {folder}, so it has no verdict. Run `semigen check` on it.")
    with_report = [one for one in folders if one not in edited and (one / REPORT).exists()]
    reports = {folder: read_report(folder) for folder in with_report}
    for line in _doubted_priors(reports):
        say(line)
    if rejected := rejected_by(reports.values()):
        count = (
            "1 verified pair was" if len(rejected) == 1 else f"{len(rejected)} verified pairs were"
        )
        say(f"{count} rejected as false: see {REPORT}, or run `semigen report`.")
    first, *others = folders
    images = reports[first].images if first in reports else []
    if stopped := sum(image.get("reason") == "focal_undetermined" for image in images):
        say(
            f"The focal length kept {stopped} of the images out: the database has none for their "
            "camera, and the scene does not determine it. Give the camera a prior focal length."
        )
    joins = reports[first].models if first in reports else []
    joined = [join for join in joins if join["joined"]]
    if len(joined) > _MOST_JOINS_NAMED:
        say(f"{len(joined)} models were joined: see {REPORT}.")
        joins = [join for join in joins if not join["joined"]]
    for join in joins:
        say(_join_line(join))
    for folder in reversed(others):
        say(_model_line(folder, reports.get(folder)))
    suspects = [
        str(folder)
        for folder, report in reports.items()
        if folder != first and report.check and report.check.verdict == "suspect"
    ]
    warning = f". Suspect among the other models: {', '.join(suspects)}" if suspects else ""
    say(_model_line(first, reports.get(first)) + warning)


def _join_line(join: Entry) -> str:
    size = f"{join.get('num_images')} images from {join['first_image']}"
    which = f"Model {join['name']} ({size})" if join.get("name") else f"A model of {size}"
    return f"{which} {'was joined' if join['joined'] else 'stays apart'}: {join.get('detail')}."


def _model_line(folder: Path, report: Report | None) -> str:
    if report is None:
        return f"{folder}: {count_images(folder)} images"
    placed = [image for image in report.images if image["registered"]]
    ours = [image for image in placed if image.get("placed_by") == "semigen"]
    by_plane = sum(image.get("plane_only", False) for image in ours)
    verdict = f"; {report.check.summary}" if report.check else ""
    return (
        f"{folder}: {len(placed)} of {len(report.images)} images, {len(ours)} placed by semigen "
        f"({by_plane} by a plane alone){verdict}"
    )


def _doubted_priors(reports: dict[Path, Report]) -> list[str]:
    """Each camera once, by the largest model that gives a reason to doubt its prior."""
    cameras = [(folder, camera) for folder, report in reports.items() for camera in report.cameras]
    lines: dict[int, str] = {}
    for folder, camera in sorted(cameras, key=lambda item: item[1].in_model is None):
        if camera.prior and (camera.contradicts_prior or camera.is_far_from_prior):
            lines.setdefault(camera.camera_id, _against_prior(camera, folder))
    named = [f"Camera {camera_id} {line}." for camera_id, line in sorted(lines.items())]
    if len(named) <= _MOST_CAMERAS_NAMED:
        return named
    return [f"{named[0]} The priors of {len(named) - 1} more cameras are in doubt: see {REPORT}."]


def _against_prior(camera: Camera, folder: Path) -> str:
    values = []
    if camera.contradicts_prior and camera.from_pairs is not None:
        values.append(f"its pairs call for {camera.from_pairs:.0f} px")
    if camera.in_model is not None:
        values.append(f"it has {camera.in_model:.0f} px in {folder}")
    return f"has a prior focal length of {camera.prior:.0f} px, but {', and '.join(values)}"
