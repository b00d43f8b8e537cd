"""`semigen report`."""

import argparse
import os
from pathlib import Path

from semigen._base.errors import InputError
from semigen._cli.console import logging_to, say
from semigen._cli.outputs import check_outputs
from semigen._io.database import read_image_names
from semigen._io.models import holds_model, numbered_models
from semigen._report.page import write_page
from semigen._report.pair_picture import PairSources


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--input_path", type=Path, required=True, help="a model, or a folder of models 0, 1, ...")
    add("--output_path", type=Path, help="default: report.html in the input path")
    add("--image_path", type=Path, help="the photos, to show false pairs; with --database_path")
    add("--database_path", type=Path, help="the matches of those pairs; left unchanged")


def _sources(photos: Path | None, database: Path | None) -> PairSources | None:
    if photos and not photos.is_dir():
        raise InputError(f"the image folder {photos} does not exist")
    if database:
        read_image_names(database)  # This refuses what is no COLMAP database.
    return PairSources(photos, database) if photos and database else None


def run(args: argparse.Namespace) -> None:
    source: Path = args.input_path
    folders = [] if holds_model(source) else numbered_models(source)
    page = args.output_path or source / "report.html"
    if page.is_dir():
        page /= "report.html"
    check_outputs(args, page)
    sources = _sources(args.image_path, args.database_path)
    target = page.resolve() if page == args.output_path else page
    with logging_to(Path(os.devnull)):
        write_page(folders or [source], target, sources)
    say(f"Report: {page}")
