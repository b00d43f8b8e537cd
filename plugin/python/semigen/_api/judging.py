"""The public functions that judge finished models, and show them."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

from semigen._api.arguments import (
    Accuracy,
    AnyModel,
    AnyModels,
    all_stored,
    gcp_list,
    path_or_none,
    stored,
)
from semigen._base.arguments import AnyPath, as_path
from semigen._base.console import as_library
from semigen._base.options import Options, or_default
from semigen._io.control import read_control
from semigen._io.results import warn
from semigen._mapping.checking import Check, describe, to_check
from semigen._mapping.limits import limits_of
from semigen._report.job import report_on


def check(
    database_path: os.PathLike[str] | str,
    input_path: AnyModel,
    options: Options | None = None,
    *,
    gcp_path: AnyPath | None = None,
    gcp_check_points: Sequence[str] = (),
    gcp_accuracy: Accuracy = None,
) -> Check:
    """Compare the model in `input_path` with the database's verified pairs and position priors.

    The model is sound if they do not contradict it and leave no image undetermined. That does not
    make every image verified, so read `statuses` before you measure from it.

    Images are matched by name, and the model needs no points. Neither input is changed. With
    `gcp_path`, control points count too, and `georeference` has their residuals. The limits are
    those of the model's project.ini, if it has one, and `options` overrides semigen's among them.

    Raises InputError for unusable files.
    """
    database = as_path(database_path, "database_path")
    control = read_control(gcp_list(gcp_path, gcp_check_points, gcp_accuracy), database, warn)
    with stored(input_path, "input_path") as folder:
        limits = limits_of(folder, {})
        if options is not None:
            limits = dataclasses.replace(limits, ours=or_default(options))
        (found,) = describe(database, {folder: limits}, control)
    return to_check(found)


def write_report(
    input_path: AnyModels,
    output_path: AnyPath,
    *,
    image_path: AnyPath | None = None,
    database_path: AnyPath | None = None,
) -> Path:
    """Write the page of `semigen report`, and return its path.

    `output_path` is a file, or a folder for report.html. The statuses come from the semigen.json
    beside a model, so the page of a Reconstruction has none.

    Raises InputError for unusable files.
    """
    output = as_path(output_path, "output_path")
    photos = path_or_none(image_path, "image_path")
    database = path_or_none(database_path, "database_path")
    with as_library(), all_stored(input_path, "input_path") as source:
        inputs = [source, database] if database else [source]
        return report_on(source, output, photos, database, inputs)
