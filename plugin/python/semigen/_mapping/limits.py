"""The limits that a model is judged under. They are those that it was made with."""

import argparse
import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pycolmap

from semigen._base import spelling
from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._io.models import PROJECT
from semigen._mapping.project_text import read_settings

# Of COLMAP's flags, these say which pairs count and which cameras are plausible.
MAPPER_FLAGS = {
    f"Mapper.{name}": getattr(pycolmap.IncrementalPipelineOptions(), name)
    for name in (
        "min_num_matches",
        "ignore_watermarks",
        "min_focal_length_ratio",
        "max_focal_length_ratio",
        "max_extra_param",
    )
}
_OUR_FLAGS = {
    f"SemiGeneralized.{field.name}": field.default
    for field in dataclasses.fields(Options)
    if field.default is not None and field.name != "verified_only"
}


@dataclass(frozen=True)
class Limits:
    colmaps: dict[str, Any]
    ours: Options

    def mapper_options(self) -> pycolmap.IncrementalPipelineOptions:
        options = pycolmap.IncrementalPipelineOptions(self.colmaps)
        if not options.check():
            raise InputError(f"one of these Mapper options is out of range: {self.colmaps}")
        return options


def _stored_flags(folder: Path) -> dict[str, object]:
    defaults, flags = MAPPER_FLAGS | _OUR_FLAGS, {}
    for where, name, text in read_settings(folder / PROJECT):
        if name in defaults and (read := spelling.reader_for(defaults[name])):
            try:
                flags[name] = read(text)
            except (ValueError, argparse.ArgumentTypeError):
                raise InputError(f"{where}: {name} cannot be {text!r}") from None
    return flags


def limits_of(folder: Path, given: Mapping[str, object]) -> Limits:
    """From the project.ini beside a model, if there is one. The `given` flags override it."""
    flags = _stored_flags(folder) if (folder / PROJECT).is_file() else {}
    flags |= {name: value for name, value in given.items() if value is not None}

    def section(known: Mapping[str, object]) -> dict[str, Any]:
        return {name.partition(".")[2]: flags[name] for name in known if name in flags}

    return Limits(section(MAPPER_FLAGS), Options(**section(_OUR_FLAGS)))
