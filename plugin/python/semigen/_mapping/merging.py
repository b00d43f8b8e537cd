"""Joins stored models, from any mapper, by the matches between them."""

import dataclasses
from pathlib import Path

import pycolmap

from semigen import _core
from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._io.models import holds_model, numbered_models
from semigen._io.ownership import identity
from semigen._io.reading import read_model
from semigen._io.results import Results
from semigen._mapping.editing import Model
from semigen._mapping.host import JOIN_PARTS, MERGE, REMAP
from semigen._mapping.observer import Callbacks
from semigen._mapping.run import check_options, run_task


def input_models(source: Path, output: Path) -> list[Path]:
    folders = numbered_models(source) or list(filter(holds_model, [source]))
    if not folders:
        if not source.is_dir():
            raise InputError(f"the input folder {source} does not exist")
        raise InputError(
            f"{source} holds no model. Name the folder that holds the models 0, 1 and so on."
        )
    if identity(output) in map(identity, [source, *folders]):
        raise InputError(f"the output path {output} holds an input model. Choose another folder.")
    return folders


def run_merge(
    database_path: Path,
    folders: list[Path],
    results: Results,
    options: pycolmap.IncrementalPipelineOptions,
    ours: Options,
    callbacks: Callbacks,
    as_mapper: bool = False,
    are_own_parts: bool = False,
    project: str | None = None,
    control: _core.Control | None = None,
) -> list[Model]:
    """Return the models, the largest first.

    `as_mapper` also takes their images one at a time, and starts models among those that are left.
    `are_own_parts` says that this very run made the models, on workers that had no photos.
    """
    check_options(options)
    if options.fix_existing_frames:
        raise InputError("Mapper.fix_existing_frames does not go with a merge, which moves models")
    inputs = {folder: read_model(folder) for folder in folders}
    task = JOIN_PARTS if are_own_parts else REMAP if as_mapper else MERGE
    task = dataclasses.replace(task, control=control)
    return run_task(task, database_path, inputs, results, options, ours, callbacks, project)
