"""`semigen report`."""

import argparse
from pathlib import Path

from semigen._cli.console import say
from semigen._cli.outputs import check_outputs
from semigen._io.models import holds_model, numbered_models
from semigen._report.page import write_page


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--input_path", type=Path, required=True, help="a model, or a folder of models 0, 1, ...")
    add("--output_path", type=Path, help="default: report.html in the input path")


def run(args: argparse.Namespace) -> None:
    source: Path = args.input_path
    folders = [] if holds_model(source) else numbered_models(source)
    page = args.output_path or source / "report.html"
    if page.is_dir():
        page /= "report.html"
    check_outputs(args, page)
    write_page(folders or [source], page.resolve() if page == args.output_path else page)
    say(f"Report: {page}")
