"""`semigen report`."""

import argparse
from pathlib import Path

from semigen._base.console import say
from semigen._cli.outputs import inputs_of
from semigen._report.job import report_on


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--input_path", type=Path, required=True, help="a model, or a folder of models 0, 1, ...")
    add("--output_path", type=Path, help="default: report.html in the input path")
    add(
        "--image_path",
        type=Path,
        help="the photos, to show gaps and false pairs; with --database_path",
    )
    add("--database_path", type=Path, help="the pairs and their matches; left unchanged")


def run(args: argparse.Namespace) -> None:
    page = report_on(
        args.input_path, args.output_path, args.image_path, args.database_path, inputs_of(args)
    )
    say(f"Report: {page}")
