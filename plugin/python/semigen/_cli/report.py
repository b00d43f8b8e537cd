"""`semigen report`."""

import argparse
from pathlib import Path

from semigen._cli.console import say
from semigen._report.page import write_page


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--input_path", type=Path, required=True, help="a model, such as sparse/0")
    parser.add_argument("--output_path", type=Path, help="default: report.html beside the model")


def run(args: argparse.Namespace) -> None:
    page = args.output_path or args.input_path / "report.html"
    if page.is_dir():
        page /= "report.html"
    write_page(args.input_path, page)
    say(f"Report: {page}")
