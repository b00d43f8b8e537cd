"""The report page of a model, or of a folder of models."""

import os
from pathlib import Path

from semigen._base.console import logging_to
from semigen._base.errors import InputError
from semigen._io.database import read_image_names
from semigen._io.models import holds_model, numbered_models
from semigen._io.outputs import check_outputs
from semigen._report.page import write_page
from semigen._report.pair_picture import PairSources


def _sources(photos: Path | None, database: Path | None) -> PairSources | None:
    if photos and not photos.is_dir():
        raise InputError(f"the image folder {photos} does not exist")
    if database:
        read_image_names(database)  # This refuses what is no COLMAP database.
    return PairSources(photos, database) if photos and database else None


def report_on(
    source: Path,
    output: Path | None,
    photos: Path | None,
    database: Path | None,
    inputs: list[Path],
) -> Path:
    """Return the page's path, which may be none of the `inputs`."""
    folders = [] if holds_model(source) else numbered_models(source)
    page = output or source / "report.html"
    if page.is_dir():
        page /= "report.html"
    check_outputs(inputs, page)
    sources = _sources(photos, database)
    target = page.resolve() if page == output else page
    with logging_to(Path(os.devnull)):
        write_page(folders or [source], target, sources, photos=photos, database=database)
    return page
