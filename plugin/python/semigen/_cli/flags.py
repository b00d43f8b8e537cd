"""COLMAP's flag spelling: `--Mapper.min_model_size 3`, also from a project.ini."""

import argparse
import configparser
import dataclasses
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import pycolmap

from semigen import _core
from semigen._errors import InputError
from semigen._options import Options
from semigen._text import read_lines, read_text

# Options that COLMAP's command line, in 3.10 or in 4.x, spells otherwise than pycolmap.
OTHER_NAMES = {
    "fix_existing_frames": "fix_existing_images",
    "ba_global_frames_ratio": "ba_global_images_ratio",
    "ba_global_frames_freq": "ba_global_images_freq",
    "snapshot_frames_freq": "snapshot_images_freq",
    "ba_local_min_tri_angle": "local_ba_min_tri_angle",
    "ba_min_num_residuals_for_cpu_multi_threading": "ba_min_num_residuals_for_multi_threading",
    "ba_global_prune_points_min_coverage_gain": (
        "ba_global_ignore_redundant_points3D_min_coverage_gain"
    ),
}
_ID_LISTS = {
    "constant_rigs": "constant_rig_list_path",
    "constant_cameras": "constant_camera_list_path",
}
_LOG_FLAGS = ("log_to_stderr", "log_level", "log_target", "log_severity", "log_color")


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def boolean(text: str) -> bool:
    try:
        return configparser.ConfigParser.BOOLEAN_STATES[text.lower()]
    except KeyError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither 0 nor 1") from None


def as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    return str(getattr(value, "name", value) if hasattr(value, "__members__") else value)


def optional_path(text: str) -> Path | None:
    return Path(text) if text else None


def _reader_for(default: object) -> Callable[[str], object] | None:
    if isinstance(default, bool):
        return boolean
    if isinstance(default, int | float | str):
        return type(default)
    if isinstance(default, Path):
        return optional_path
    members = getattr(type(default), "__members__", None)

    def member(text: str) -> object:
        if members is None or text.upper() not in members:
            raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(members or [])}")
        return members[text.upper()]

    return member if members else None


def _mapper_fields(options: pycolmap.IncrementalPipelineOptions) -> dict[str, tuple[Any, str]]:
    """Each flag's owner and field. An option that the pipeline has too is the pipeline's."""
    top = options.todict()
    fields = {name: (options, name) for name in top if name != "image_path"}
    for prefix, owner in (("", options.mapper), ("tri_", options.triangulation)):
        fields |= {prefix + name: (owner, name) for name in owner.todict() if name not in top}
    return {flag: field for flag, field in fields.items() if _reader_for(getattr(*field))}


def _add(group: Any, names: list[str], default: object, description: str | None) -> None:
    shown = "none" if isinstance(default, Path) else as_text(default)
    text = re.sub(r"\([^()]*, default: .*\)$", "", description or "").strip()
    group.add_argument(
        *names,
        type=_reader_for(default),
        default=argparse.SUPPRESS,
        metavar="X",
        help=f"{text} (default: {shown})".replace("%", "%%"),
    )


def add_our_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("semigen")
    for field in dataclasses.fields(Options):
        description = getattr(_core.Options, field.name).__doc__
        _add(group, [f"--SemiGeneralized.{field.name}"], field.default, description)


def add_mapper_flags(parser: argparse.ArgumentParser) -> None:
    add_our_flags(parser)
    group = parser.add_argument_group("COLMAP's mapper")
    _add(group, ["--Mapper.semi_generalized"], True, "0 gives stock COLMAP.")
    for flag, (owner, name) in _mapper_fields(pycolmap.IncrementalPipelineOptions()).items():
        names = [f"--Mapper.{one}" for one in (flag, OTHER_NAMES.get(flag)) if one]
        _add(group, names, getattr(owner, name), getattr(type(owner), name).__doc__)
    for flag in _ID_LISTS.values():
        _add(group, [f"--Mapper.{flag}"], Path(), "A file with one id on each line.")
    _add(group, ["--default_random_seed", "--random_seed"], 0, "Seed of COLMAP's own sampling.")
    for flag in _LOG_FLAGS:  # So that a command line written for COLMAP runs as it is.
        group.add_argument(f"--{flag}", help=argparse.SUPPRESS)


def section(args: argparse.Namespace, name: str) -> dict[str, Any]:
    """The flags `--NAME.*` that were given."""
    given = vars(args).items()
    return {
        k.removeprefix(f"{name}."): v
        for k, v in given
        if k.startswith(f"{name}.") and v is not None
    }


def our_options(args: argparse.Namespace) -> Options:
    return Options(**section(args, "SemiGeneralized"))


def _read_ids(path: Path) -> set[int]:
    for where, line in read_lines(path):
        if not (line.isdecimal() and int(line) < 2**31):
            raise InputError(f"{where}: {line!r} is not an id")
    return {int(line) for _, line in read_lines(path)}


def mapper_options(
    args: argparse.Namespace,
) -> tuple[pycolmap.IncrementalPipelineOptions, Options | None]:
    given = section(args, "Mapper")
    options = pycolmap.IncrementalPipelineOptions()
    for flag, (owner, name) in _mapper_fields(options).items():
        if flag not in given:
            continue
        try:
            setattr(owner, name, given[flag])
        except TypeError:
            raise InputError(f"Mapper.{flag} cannot be {given[flag]}") from None
        if not _passes_check(options):
            raise InputError(f"Mapper.{flag} cannot be {given[flag]}")
    for name, flag in _ID_LISTS.items():
        if flag in given:
            setattr(options, name, _read_ids(given[flag]))
    if hasattr(args, "default_random_seed"):
        pycolmap.set_random_seed(args.default_random_seed % 2**32)
    ours = our_options(args)
    return options, ours if given.get("semi_generalized", True) else None


def _passes_check(options: pycolmap.IncrementalPipelineOptions) -> bool:
    level = pycolmap.logging.minloglevel
    pycolmap.logging.minloglevel = int(pycolmap.logging.FATAL)
    try:
        return options.check()
    finally:
        pycolmap.logging.minloglevel = level


def with_project_file(arguments: list[str]) -> list[str]:
    """Put the settings of `--project_path FILE` before the other flags, which so override them."""
    finder = Parser(add_help=False, prog="semigen")
    finder.add_argument("--project_path", type=Path)
    found, rest = finder.parse_known_args(arguments)
    if not found.project_path:
        return arguments
    ini = configparser.ConfigParser(interpolation=None, strict=False)
    ini.optionxform = str  # type: ignore[method-assign, assignment]
    try:
        lines = (line.strip() for line in read_text(found.project_path).splitlines())
        ini.read_string("\n".join(["[top]", *lines]), str(found.project_path))
    except configparser.Error as error:
        raise InputError(f"{found.project_path} is not a project file: {error.message}") from None
    prefixes = {"top": "", "Mapper": "Mapper.", "SemiGeneralized": "SemiGeneralized."}
    settings = [
        f"--{prefix}{key}={value}"
        for name, prefix in prefixes.items()
        if ini.has_section(name)
        for key, value in ini.items(name)
        if value
    ]
    return [*rest[:1], *settings, *rest[1:]]
