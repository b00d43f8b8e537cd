"""COLMAP's project.ini: read as flags, and written beside each model."""

import argparse
import dataclasses
import os
import re
from collections.abc import Iterator
from pathlib import Path

import pycolmap

from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._cli import flags
from semigen._cli.console import say
from semigen._io.text import read_lines

# COLMAP 3.9 removed this bundle adjuster. The keys are in every older project file.
_RETIRED = {"Mapper.ba_global_use_pba", "Mapper.ba_global_pba_gpu_index"}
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
_COMMENT = re.compile(r"(^|\s)[#;].*")
_SECTION = re.compile(r"\[\s*([\w.]+)\s*\]")
_SETTING = re.compile(r"([\w.]+)\s*[=:]\s*(.*)")
_QUOTED = re.compile(r"""(["'])(.*?)\1(\s+[#;].*)?""")


def _value(text: str) -> str:
    quoted = _QUOTED.fullmatch(text)
    return quoted[2] if quoted else _COMMENT.sub("", text).strip()


def _written(value: object) -> str:
    """In quotes only if it needs them to be read back, since COLMAP knows none."""
    text = flags.as_text(value)
    for written in (text, f'"{text}"', f"'{text}'"):
        if _value(written) == text and not {"\n", "\r"} & set(text):
            return written
    raise InputError(f"the path {text!r} cannot be written to a project.ini. Rename it.")


def _settings(path: Path) -> Iterator[tuple[str, str, str]]:
    """Where each setting is, its flag without the dashes, and its value."""
    prefix = ""
    for where, line in read_lines(path, errors="surrogateescape"):
        bare = _COMMENT.sub("", line).strip()
        if section := _SECTION.fullmatch(bare):
            prefix = section[1] + "."
        elif setting := _SETTING.fullmatch(line):
            key, value = setting.groups()
            if not (key.endswith("_path") and os.path.exists(value)):  # COLMAP quotes nothing.
                value = _value(value)
            yield where, key if "." in key else prefix + key, value
        elif bare:
            raise InputError(f"{where}: {line!r} is neither [SECTION] nor KEY=VALUE")


def with_project_file(arguments: list[str], command: flags.Parser) -> list[str]:
    """Put the settings of `--project_path FILE` before the other flags, which so override them."""
    finder = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    finder.add_argument("--project_path", type=flags.optional_path)
    try:
        found, rest = finder.parse_known_args(arguments)
    except argparse.ArgumentError as error:
        command.error(str(error))
    if not found.project_path:
        return rest
    command.set_defaults(project_path=found.project_path)
    known = {flag[2:].lower(): flag for flag in command.flags}
    # A project file serves all of COLMAP's commands. Only in the mapper's sections are the keys
    # of every version known, so that any other is a slip.
    sections = {name.partition(".")[0] for name in known if "." in name}
    strict = sections & {"mapper", "semigeneralized"}
    taken, unused = [], []
    for where, name, value in _settings(found.project_path):
        section, dot, _ = name.lower().partition(".")
        if not value or name == "project_path":
            continue
        if name == "log_path" and not Path(value).suffix and not Path(value).is_file():
            value += os.sep  # COLMAP means a folder.
        if name.lower() in known:
            taken.append(f"{known[name.lower()]}={value}")
        elif section in strict and name not in _RETIRED:
            raise InputError(f"{where}: there is no option {name}{command.suggestion('--' + name)}")
        elif not dot or section in sections:
            unused.append(name)
    if unused:
        say(f"{found.project_path}: this command has no use for {', '.join(unused)}")
    return [*taken, *rest]


def project_text(
    database: Path,
    options: pycolmap.IncrementalPipelineOptions,
    ours: Options | None,
    lists: dict[str, Path | None],
) -> str:
    """In COLMAP 4's spelling. `lists` has the files that the options' lists were read from."""
    lines = [f"database_path={_written(database.absolute())}"]
    if options.extract_colors:
        lines.append(f"image_path={_written(Path(options.image_path).absolute())}")
    lines += ["[Mapper]", f"semi_generalized={int(ours is not None)}"]
    defaults = flags.mapper_fields(pycolmap.IncrementalPipelineOptions())
    for flag, field in flags.mapper_fields(options).items():
        value = getattr(*field)
        if flag not in _UNKNOWN_TO_COLMAP or value != getattr(*defaults[flag]):
            name = flags.OTHER_NAMES[flag] if flag.startswith("ba_global_prune") else flag
            lines.append(f"{name}={_written(value)}")
    lines += [
        f"{f.removeprefix('Mapper.')}={_written(path.absolute())}"
        for f, path in lists.items()
        if path
    ]
    if ours is not None:
        lines.append("[SemiGeneralized]")
        lines += [f"{k}={flags.as_text(v)}" for k, v in dataclasses.asdict(ours).items()]
    return "".join(line + "\n" for line in lines)
