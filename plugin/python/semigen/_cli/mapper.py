"""`semigen mapper`, and what other commands share with it."""

import argparse
import dataclasses
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from semigen._base import spelling
from semigen._base.console import say
from semigen._cli import flags, gcp_flags, output_database, parts, rematch
from semigen._cli.outputs import inputs_of
from semigen._io.database import read_image_names
from semigen._io.models import REPORT, count_images
from semigen._io.outputs import check_outputs
from semigen._io.ownership import claimed
from semigen._io.provenance import Camera, Entry, Report, read_report, rejected_by
from semigen._io.results import Results
from semigen._io.text import Names, read_names
from semigen._mapping.job import Job, map_images, no_model
from semigen._mapping.project_text import project_text

LOG = "colmap.log"
_MOST_CAMERAS_NAMED = 3
_MOST_JOINS_NAMED = 10


def declare_shared(parser: argparse.ArgumentParser, needs_input: bool) -> None:
    add = parser.add_argument
    add("--database_path", type=Path, required=True, help="features and matches; left unchanged")
    add("--image_path", type=Path, help="the photos, for colours and for --rematch")
    add("--input_path", type=spelling.optional_path, required=needs_input, help="a model to add to")
    add("--output_path", type=Path, required=True)
    add(
        "--image_list_path",
        "--Mapper.image_list_path",
        type=spelling.optional_path,
        help="a file that names the images to use",
    )
    add("--overwrite", type=spelling.boolean, metavar="1", help="replace models in the output path")
    add("--log_path", help=f"a file, or a folder for {LOG} (default: the output path)")
    rematch.declare(parser)
    output_database.declare(parser)
    flags.add_mapper_flags(parser)


def declare(parser: argparse.ArgumentParser) -> None:
    declare_shared(parser, needs_input=False)
    parts.declare(parser, "images")
    gcp_flags.declare(parser)


def run(args: argparse.Namespace) -> None:
    with results_for(args, args.input_path) as results:
        run_into(args, results, register_only=False)


@contextmanager
def results_for(args: argparse.Namespace, extended: Path | None) -> Iterator[Results]:
    """The output folder, checked against every input, and this run's alone until it ends."""
    output: Path = args.output_path
    check_outputs(
        inputs_of(args), log=log_file(args.log_path, output), database=args.output_database_path
    )
    results = Results(output, extended, bool(args.overwrite), say)
    results.check(inputs_of(args))
    with claimed(output):
        results.refuse_to_replace()
        yield results


def job_of(args: argparse.Namespace, results: Results) -> Job:
    options, ours = flags.mapper_options(args)
    options.extract_colors &= args.image_path is not None
    options.image_path = args.image_path or Path()
    output_database.check(args)
    return Job(
        database=args.database_path,
        output=args.output_path,
        results=results,
        options=options,
        ours=ours,
        photos=args.image_path,
        rematch=bool(args.rematch),
        gcps=gcp_flags.read(args),
        saved_database=args.output_database_path,
        log=log_file(args.log_path, args.output_path),
        max_part_size=vars(args).get("max_part_size"),
        scheduler=vars(args).get("scheduler"),
        colmap_seed=vars(args).get("default_random_seed", 0),
    )


def run_into(args: argparse.Namespace, results: Results, register_only: bool) -> None:
    job = job_of(args, results)
    names = read_image_names(job.database)
    if args.image_list_path:
        job.options.image_names = read_names(args.image_list_path, Names(names))
    lists = {
        f"Mapper.{flag}": vars(args).get(f"Mapper.{flag}") for flag in spelling.ID_LISTS.values()
    }
    lists["Mapper.image_list_path"] = args.image_list_path
    project = project_text(job.database, job.options, job.ours, lists, job.gcps)
    job = dataclasses.replace(job, project=project)
    written = map_images(job, args.input_path, register_only)
    summarize(written.folders, job.log, results.why_no_model)


def log_file(given: str | None, output: Path) -> Path:
    if not given:
        return output / LOG
    return Path(given, LOG) if given.endswith(os.sep) or Path(given).is_dir() else Path(given)


def summarize(
    folders: list[Path], log: Path, why_no_model: str = "", edited: Collection[Path] = ()
) -> None:
    """Give each model a line with its verdict. The first, which is the largest, comes last."""
    if not folders:
        raise no_model(log, why_no_model)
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
    if report.georeference:
        verdict += f". It is {report.georeference['summary']}"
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
