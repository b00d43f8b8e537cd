"""`semigen merge`: one model from several, of any mapper."""

import argparse
from pathlib import Path

from semigen._base.errors import InputError
from semigen._cli import flags, output_database, rematch
from semigen._cli.console import Progress, logging_to, say
from semigen._cli.mapper import LOG, log_file, results_for, summarize
from semigen._io.database import read_image_names
from semigen._io.models import numbered_models
from semigen._io.provenance import read_report
from semigen._io.results import Results
from semigen._mapping.merging import input_models, run_merge
from semigen._mapping.pipeline import Callbacks
from semigen._rematching.run import Run


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--database_path", type=Path, required=True, help="features and matches; left unchanged")
    add(
        "--input_path",
        type=Path,
        required=True,
        help="a folder of models 0, 1, ...; left unchanged",
    )
    add("--output_path", type=Path, required=True)
    add("--image_path", type=Path, help="the photos, for colours and for --rematch")
    add("--overwrite", type=flags.boolean, metavar="1", help="replace models in the output path")
    add("--log_path", help=f"a file, or a folder for {LOG} (default: the output path)")
    rematch.declare(parser)
    output_database.declare(parser)
    flags.add_mapper_flags(parser)


def run(args: argparse.Namespace) -> None:
    folders = input_models(args.input_path, args.output_path)
    with results_for(args, None) as results:
        _run(args, folders, results)


def _run(args: argparse.Namespace, folders: list[Path], results: Results) -> None:
    options, ours = flags.mapper_options(args)
    if ours is None:
        raise InputError("Mapper.semi_generalized 0 does not go with a merge")
    options.extract_colors &= args.image_path is not None
    options.image_path = args.image_path or Path()
    num_images = len(read_image_names(args.database_path))
    rematch.check(args, ours)
    output_database.check(args, ours)
    output: Path = args.output_path
    log = log_file(args.log_path, output)
    with logging_to(log), Progress("Joining models", num_images) as progress:
        callbacks = Callbacks(model_size=progress.show)
        run_merge(args.database_path, folders, results, options, ours, callbacks)
    has_gained = False
    if args.rematch:
        with logging_to(log):
            done = Run("merge", args.database_path, output, options, ours, args.image_path)
            has_gained = rematch.run_rematching(done, args.output_database_path)
    written = numbered_models(output)
    if args.output_database_path and written and not has_gained:
        output_database.save(args.database_path, written, args.output_database_path)
    for folder in written[1:]:
        if all(join["joined"] for join in read_report(folder).models):
            say(f"{folder} stays apart: no verified pair links it to another model.")
    summarize(written, log, results.why_no_model)
