"""`semigen check`: whether a model from any mapper can be trusted."""

import argparse
import json
import os
from pathlib import Path

from semigen._base.console import logging_to, say
from semigen._cli import flags, gcp_flags
from semigen._cli.outputs import inputs_of
from semigen._io.control import read_control
from semigen._io.files import write_text
from semigen._io.models import holds_model, numbered_models
from semigen._io.outputs import check_outputs
from semigen._io.provenance import Entry, counts_in, group_unverified, rests_on_control
from semigen._mapping.checking import describe
from semigen._mapping.limits import MAPPER_FLAGS, limits_of

_VERSION = 1
_SUSPECT = 2
_MOST_SHOWN = 8
_MOST_ADVICE = 3


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--database_path", type=Path, required=True, help="the model's matches; left unchanged")
    add("--input_path", type=Path, required=True, help="a model, or a folder of models 0, 1, ...")
    add("--output_path", type=Path, help="a file for the verdict as JSON")
    gcp_flags.declare(parser)
    flags.add_our_flags(parser, maps=False)
    group = parser.add_argument_group("COLMAP's mapper")
    for flag, default in MAPPER_FLAGS.items():
        flags.add_flag(group, [f"--{flag}"], default, "The model's project.ini may set it too.")


def _shortened(items: list[str]) -> list[str]:
    more = len(items) - _MOST_SHOWN
    return items if more <= 0 else [*items[:_MOST_SHOWN], f"and {more} more"]


def _finding(finding: Entry) -> str:
    copies = [(f"copy {n}", names) for n, names in enumerate(finding.get("copies", []), 1)]
    lists = copies or [("images", finding["images"])]
    lines = [f"{label}: {', '.join(_shortened(names))}" for label, names in lists]
    return "\n    ".join([finding["detail"], *lines])


def _advice(images: list[Entry]) -> list[str]:
    """What would help the most images."""
    groups = list(group_unverified(images).items())
    lines = []
    for (_, _, advice), (first, *others) in groups[:_MOST_ADVICE]:
        lines.append(f"For {first}{f' and {len(others)} more' if others else ''}: {advice}")
    if rest := sum(len(names) for _, names in groups[_MOST_ADVICE:]):
        lines.append(f"The file that --output_path writes has advice for the other {rest}.")
    return lines


def _georeference(found: Entry) -> list[str]:
    if (fit := found.get("georeference")) is None:
        return []
    blunders = _shortened([blunder["detail"] for blunder in fit["blunders"]])
    return [*blunders, f"After the best alignment, it is {fit['summary']}."]


def run(args: argparse.Namespace) -> int:
    source: Path = args.input_path
    folders = [source] if holds_model(source) else numbered_models(source) or [source]
    output: Path | None = args.output_path
    if output is not None:
        check_outputs(inputs_of(args), output)
    control = read_control(gcp_flags.read(args), args.database_path, say)
    with logging_to(Path(os.devnull)):
        limits = {folder: limits_of(folder, vars(args)) for folder in folders}
        checks = list(describe(args.database_path, limits, control))
    models = []
    for folder, found in zip(folders, checks, strict=True):
        models.append({"path": str(folder)} | found)
        say(f"{folder} is {'suspect:' if found['findings'] else found['summary']}")
        lines = [_finding(finding) for finding in found["findings"]]
        lines = (
            [*_shortened(lines), counts_in(found["summary"])] if lines else _advice(found["images"])
        )
        if control is None and rests_on_control(folder):
            lines.append("It was adjusted to control points. Pass --gcp_path to count them.")
        for line in [*lines, *_georeference(found)]:
            say(f"  {line}")
    is_sound = not any(model["findings"] for model in models)
    if output is not None:
        verdict = "sound" if is_sound else "suspect"
        head = {"format": "semigen-check", "version": _VERSION, "verdict": verdict}
        write_text(
            output.resolve(),
            json.dumps(head | {"models": models}, indent=1, ensure_ascii=False) + "\n",
        )
    return 0 if is_sound else _SUSPECT
