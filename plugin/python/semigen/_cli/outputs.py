"""The files that a command line reads, which none of its outputs may be."""

import argparse
from pathlib import Path

_WRITTEN = {"output_path", "output_database_path", "workspace_path", "Mapper.snapshot_path"}


def inputs_of(args: argparse.Namespace) -> list[Path]:
    """The input models, and every other file that a command line names and does not write."""
    paths = {k: v for k, v in vars(args).items() if isinstance(v, Path) and k not in _WRITTEN}
    return [path for flag, path in paths.items() if flag == "input_path" or not path.is_dir()]
