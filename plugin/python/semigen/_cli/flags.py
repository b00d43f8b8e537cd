"""COLMAP's flag spelling: `--Mapper.min_model_size 3`."""

import argparse
import dataclasses
import difflib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import pycolmap

from semigen import _core
from semigen._base import console
from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._base.spelling import (
    ID_LISTS,
    OTHER_NAMES,
    as_text,
    boolean,
    mapper_fields,
    reader_for,
)
from semigen._io.text import read_lines

_LOG_TARGETS = {"file": None, "stdout": 1, "stderr": 2, "stderr_and_file": 2}


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")

    @property
    def flags(self) -> Sequence[str]:
        return list(self._option_string_actions)

    def suggestion(self, flag: str) -> str:
        close = difflib.get_close_matches(flag, self.flags, n=1, cutoff=0.8)
        return f" (did you mean {close[0]}?)" if close else ""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """An unknown flag is an error here, so that it points to the help of its own command."""
        found, unknown = super().parse_known_args(args, namespace)
        if unknown:
            self.error(f"unknown argument {unknown[0]}{self.suggestion(unknown[0].split('=')[0])}")
        return found, unknown


def add_flag(group: Any, names: list[str], default: object, description: str | None) -> None:
    shown = "none" if isinstance(default, Path) else as_text(default)
    text = re.sub(r"\([^()]*, default: .*\)$", "", description or "").strip()
    group.add_argument(
        *names,
        type=reader_for(default),
        default=argparse.SUPPRESS,
        metavar="X",
        help=f"{text} (default: {shown})".replace("%", "%%"),
    )


def add_our_flags(parser: argparse.ArgumentParser, maps: bool) -> None:
    group = parser.add_argument_group("semigen")
    for field in dataclasses.fields(Options):
        description = getattr(_core.Options, field.name).__doc__
        flag = f"--SemiGeneralized.{field.name}"
        if maps or field.name not in ("verified_only", "poses_first", "choose_camera_model"):
            add_flag(group, [flag], False if field.default is None else field.default, description)
        else:  # It has no effect, but a mapper's project.ini has it and must serve here too.
            group.add_argument(flag, type=boolean, help=argparse.SUPPRESS)


def add_mapper_flags(parser: argparse.ArgumentParser) -> None:
    add_our_flags(parser, maps=True)
    group = parser.add_argument_group("COLMAP's mapper")
    add_flag(group, ["--Mapper.semi_generalized"], True, "0 gives stock COLMAP.")
    for flag, (owner, name) in mapper_fields(pycolmap.IncrementalPipelineOptions()).items():
        names = [f"--Mapper.{one}" for one in (flag, OTHER_NAMES.get(flag)) if one]
        add_flag(group, names, getattr(owner, name), getattr(type(owner), name).__doc__)
    for flag in ID_LISTS.values():
        add_flag(group, [f"--Mapper.{flag}"], Path(), "A file with one id on each line.")
    add_flag(group, ["--default_random_seed", "--random_seed"], 0, "Seed of COLMAP's own sampling.")
    add = parser.add_argument_group("COLMAP's log").add_argument
    add("--log_level", type=int, metavar="N", help="Higher says more. (default: 0)")
    add("--log_severity", type=int, choices=range(4), help="From 0, all, to 3, fatal errors only.")
    add("--log_target", choices=_LOG_TARGETS, help="Where it is shown, besides the file.")
    add("--log_to_stderr", type=boolean, metavar="1", help="As --log_target stderr.")
    add("--log_color", type=boolean, metavar="1", help="Colours, on a terminal.")


def _set_up_logging(args: argparse.Namespace) -> None:
    settings = {
        "verbose_level": args.log_level,
        "minloglevel": args.log_severity,
        "colorlogtostderr": args.log_color,
    }
    for name, value in settings.items():
        if value is not None:
            setattr(pycolmap.logging, name, value)
    target = args.log_target or ("stderr" if args.log_to_stderr else "file")
    console.show_log_on(_LOG_TARGETS[target])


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
    for flag, (owner, name) in mapper_fields(options).items():
        if flag not in given:
            continue
        try:
            setattr(owner, name, given[flag])
        except TypeError:
            raise InputError(f"Mapper.{flag} cannot be {given[flag]}") from None
        if not _passes_check(options):
            raise InputError(f"Mapper.{flag} cannot be {given[flag]}")
    for name, flag in ID_LISTS.items():
        if flag in given:
            setattr(options, name, _read_ids(given[flag]))
    if hasattr(args, "default_random_seed"):
        pycolmap.set_random_seed(args.default_random_seed % 2**32)
    _set_up_logging(args)
    ours = our_options(args)
    return options, ours if given.get("semi_generalized", True) else None


def _passes_check(options: pycolmap.IncrementalPipelineOptions) -> bool:
    level = pycolmap.logging.minloglevel
    pycolmap.logging.minloglevel = int(pycolmap.logging.FATAL)
    try:
        return options.check()
    finally:
        pycolmap.logging.minloglevel = level
