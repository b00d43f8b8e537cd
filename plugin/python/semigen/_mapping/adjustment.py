"""`adjust`: the one adjustment, from a model alone."""

import contextlib
import tempfile
from pathlib import Path

import pycolmap

from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._io.models import read_project
from semigen._io.provenance import read_report
from semigen._io.reading import read_model
from semigen._io.results import Results
from semigen._io.track_database import write_track_database
from semigen._mapping.host import ADJUST
from semigen._mapping.observer import Callbacks
from semigen._mapping.run import run_task


def _refuse_georeferenced(folder: Path) -> None:
    found = None
    with contextlib.suppress(InputError):  # The run names a damaged report.
        found = read_report(folder).georeference
    if found and found["verdict"] != "none":
        raise InputError(
            f"{folder} is adjusted to GPS or control points, which its points alone would undo. "
            "Run `semigen merge` on it, with its database and the same flags."
        )


def adjust_model(
    folder: Path, results: Results, options: pycolmap.IncrementalPipelineOptions
) -> pycolmap.Reconstruction:
    """Of `options`, only those count that say what is refined, and the threads."""
    model = read_model(folder)
    _refuse_georeferenced(folder)
    options.extract_colors = False
    project = read_project(folder)
    with tempfile.TemporaryDirectory(prefix="semigen-") as scratch:
        database = Path(scratch, "tracks.db")
        if write_track_database(model, database) < options.min_num_matches:
            raise InputError(
                f"no two images of {folder} share {options.min_num_matches} points, so there is "
                "nothing to adjust it to. Run `semigen mapper --input_path` with a database."
            )
        work = ADJUST, database, {folder: model}, results, options, Options()
        (adjusted,) = run_task(*work, Callbacks(), project)
    return adjusted
