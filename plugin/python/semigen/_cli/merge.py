"""`semigen merge`: one model from several, of any mapper."""

import argparse
import dataclasses
from pathlib import Path

from semigen._base import spelling
from semigen._base.console import say
from semigen._cli import flags, gcp_flags, output_database, rematch
from semigen._cli.mapper import LOG, job_of, results_for, summarize
from semigen._io.provenance import read_report
from semigen._io.results import Results
from semigen._mapping.job import merge_models
from semigen._mapping.merging import input_models
from semigen._mapping.project_text import project_text


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--database_path", type=Path, required=True, help="features and matches; left unchanged")
    add(
        "--input_path",
        type=Path,
        required=True,
        help="a folder of models 0, 1, ..., or one model; left unchanged",
    )
    add("--output_path", type=Path, required=True)
    add("--image_path", type=Path, help="the photos, for colours and for --rematch")
    add("--overwrite", type=spelling.boolean, metavar="1", help="replace models in the output path")
    add("--log_path", help=f"a file, or a folder for {LOG} (default: the output path)")
    rematch.declare(parser)
    output_database.declare(parser)
    gcp_flags.declare(parser)
    flags.add_mapper_flags(parser)


def run(args: argparse.Namespace) -> None:
    folders = input_models(args.input_path, args.output_path)
    with results_for(args, None) as results:
        _run(args, folders, results)


def _run(args: argparse.Namespace, folders: list[Path], results: Results) -> None:
    job = job_of(args, results)
    project = project_text(job.database, job.options, job.ours, {}, job.gcps)
    written = merge_models(dataclasses.replace(job, project=project), folders).folders
    for folder in [] if results.is_cut_short else written[1:]:
        if all(join["joined"] for join in read_report(folder).models):
            say(f"{folder} stays apart: no verified pair links it to another model.")
    summarize(written, job.log, results.why_no_model)
