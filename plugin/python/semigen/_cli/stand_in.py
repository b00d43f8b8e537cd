"""`semigen-colmap`, which stands in for `colmap` under other tools' scripts."""

import argparse
import os
import re
import sys
from pathlib import Path
from typing import NoReturn

import pycolmap

from semigen import __version__
from semigen._base.console import say
from semigen._base.errors import InputError
from semigen._cli import adjust, mapper, stand_in_features, stand_in_models
from semigen._cli.flags import Parser
from semigen._cli.main import Command, guarded, set_up

_PROGRAM = "semigen-colmap"
_HAS_FORWARDED = "SEMIGEN_COLMAP_HAS_FORWARDED"  # So that no wrapper can call us in a loop.
_COMMANDS: dict[str, Command] = {
    "feature_extractor": stand_in_features.Extractor(),
    **{
        f"{matcher}_matcher": stand_in_features.Matcher(matcher)
        for matcher in ("exhaustive", "sequential", "spatial", "vocab_tree")
    },
    "mapper": mapper,
    "bundle_adjuster": adjust,
    "image_undistorter": stand_in_models.Undistorter(),
    "model_converter": stand_in_models.Converter(),
    "model_analyzer": stand_in_models.Analyzer(),
}
# COLMAP 3.9 moved these.
_OF_GEOMETRY = re.compile(
    r"^--SiftMatching\.(?=(compute_relative_pose|confidence|max_error|max_num_trials|"
    r"min_inlier_ratio|min_num_inliers|multiple_models)(=|$))"
)
_RETIRED = (
    "Mapper.ba_global_use_pba",
    "Mapper.ba_global_pba_gpu_index",
    "SiftMatching.planar_scene",
    "SpatialMatching.is_gps",
)
_OF_THE_LOG = "log_level log_severity log_target log_to_stderr log_color log_path"


def _help() -> None:
    """nerfstudio reads the second word as a version."""
    say(f"COLMAP {pycolmap.__version__}+semigen.{__version__} -- semigen, on the pycolmap wheel\n")
    say(f"Usage:\n  {_PROGRAM} COMMAND [--flag value ...]\n\nAvailable commands:")
    say("".join(f"  {name}\n" for name in _COMMANDS))
    say("Any other command goes to a real `colmap` on the path.")


def _is_stand_in(program: Path) -> bool:
    """Also a link to it, and a copy."""
    with program.open("rb") as file:
        return __name__.encode() in file.read(4096)


def _forward(arguments: list[str], what: str) -> NoReturn:
    for folder in [] if os.environ.get(_HAS_FORWARDED) else os.get_exec_path():
        program = Path(folder, "colmap")
        if (
            program.is_file()
            and os.access(program, os.R_OK | os.X_OK)
            and not _is_stand_in(program)
        ):
            os.execve(program, [str(program), *arguments], os.environ | {_HAS_FORWARDED: "1"})
    raise InputError(f"{_PROGRAM} has no {what}, and there is no real `colmap` on the path for it")


def _take_any_version(parser: Parser) -> None:
    """COLMAP replaces what is in an output folder, and every command has the flags of its log."""
    for flag in (*_RETIRED, *_OF_THE_LOG.split(), "random_seed", "default_random_seed"):
        if f"--{flag}" not in parser.flags:
            parser.add_argument(f"--{flag}", dest="without_effect", help=argparse.SUPPRESS)
    parser.set_defaults(overwrite=True)


def _run(arguments: list[str]) -> int:
    name, *rest = arguments or ["help"]
    if name in ("help", "-h", "--help", "version", "-v", "--version"):
        _help()
        return 0
    if name not in _COMMANDS:
        _forward(arguments, f"command {name}")
    parser = Parser(prog=f"{_PROGRAM} {name}", usage="%(prog)s [--flag value ...]")
    rest = set_up(
        parser, _COMMANDS[name], [_OF_GEOMETRY.sub("--TwoViewGeometry.", one) for one in rest]
    )
    _take_any_version(parser)
    args = parser.parse_args(rest)
    asked = [
        flag for flag, value in vars(args).items() if flag.endswith("use_gpu") and value is True
    ]
    if asked and not pycolmap.has_cuda:
        print(f"{_PROGRAM}: this pycolmap has no CUDA, so the CPU is used.", file=sys.stderr)
        vars(args).update(dict.fromkeys(asked, False))
    try:
        return args.run(args) or 0
    except stand_in_models.NotServedError as lack:
        _forward(arguments, str(lack))


def main() -> int:
    return guarded(_run)
