"""The project.ini that is written beside each model."""

import dataclasses
import os
import re
from collections.abc import Iterator
from pathlib import Path

import pycolmap

from semigen._base import spelling
from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._io.control import GcpList
from semigen._io.text import read_lines

# pycolmap has these, and `colmap mapper` does not. They are written only if they were changed.
_UNKNOWN_TO_COLMAP = {
    "abs_pose_refine_extra_params",
    "abs_pose_refine_focal_length",
    "image_selection_method",
    "load_all_images",
    "prior_position_loss_scale",
    "use_prior_position",
    "use_robust_loss_on_prior_position",
}
_SECTION = re.compile(r"\[\s*([\w.]+)\s*\]")
_SETTING = re.compile(r"([\w.]+)\s*[=:]\s*(.*)")
_COMMENT = re.compile(r"(^|\s)[#;].*")
_QUOTED = re.compile(r"""(["'])(.*?)\1(\s+[#;].*)?""")


def _value_of(text: str) -> str:
    quoted = _QUOTED.fullmatch(text)
    return quoted[2] if quoted else _COMMENT.sub("", text).strip()


def read_settings(path: Path) -> Iterator[tuple[str, str, str]]:
    """Where each setting is, its flag without the dashes, and its value."""
    prefix = ""
    for where, line in read_lines(path, errors="surrogateescape"):
        bare = _COMMENT.sub("", line).strip()
        if section := _SECTION.fullmatch(bare):
            prefix = section[1] + "."
        elif setting := _SETTING.fullmatch(line):
            key, value = setting.groups()
            if not (key.endswith("_path") and os.path.exists(value)):  # COLMAP quotes nothing.
                value = _value_of(value)
            yield where, key if "." in key else prefix + key, value
        elif bare:
            raise InputError(f"{where}: {line!r} is neither [SECTION] nor KEY=VALUE")


def _written(value: object) -> str:
    """In quotes only if it needs them to be read back, since COLMAP knows none."""
    text = spelling.as_text(value)
    for written in (text, f'"{text}"', f"'{text}'"):
        if _value_of(written) == text and not {"\n", "\r"} & set(text):
            return written
    raise InputError(f"the path {text!r} cannot be written to a project.ini. Rename it.")


def project_text(
    database: Path,
    options: pycolmap.IncrementalPipelineOptions,
    ours: Options | None,
    lists: dict[str, Path | None],
    gcps: GcpList | None = None,
) -> str:
    """In COLMAP 4's spelling. `lists` has the files that the options' lists were read from."""
    lines = [f"database_path={_written(database.absolute())}"]
    if options.extract_colors:
        lines.append(f"image_path={_written(Path(options.image_path).absolute())}")
    if gcps:
        lines += [f"{flag}={_written(value)}" for flag, value in gcps.as_flags().items()]
    lines += ["[Mapper]", f"semi_generalized={int(ours is not None)}"]
    defaults = spelling.mapper_fields(pycolmap.IncrementalPipelineOptions())
    for flag, field in spelling.mapper_fields(options).items():
        value = getattr(*field)
        if flag not in _UNKNOWN_TO_COLMAP or value != getattr(*defaults[flag]):
            name = spelling.OTHER_NAMES[flag] if flag.startswith("ba_global_prune") else flag
            lines.append(f"{name}={_written(value)}")
    lines += [
        f"{f.removeprefix('Mapper.')}={_written(path.absolute())}"
        for f, path in lists.items()
        if path
    ]
    if ours is not None:
        lines.append("[SemiGeneralized]")
        values = dataclasses.asdict(ours).items()
        lines += [f"{k}={spelling.as_text(v)}" for k, v in values if v is not None]
    return "".join(line + "\n" for line in lines)
