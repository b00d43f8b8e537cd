"""`--output_database_path`, and its guard."""

import argparse
from pathlib import Path

from semigen._base import spelling
from semigen._base.errors import InputError


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output_database_path",
        type=spelling.optional_path,
        help="for a copy of the database without the rejected pairs, and with those of --rematch",
    )


def check(args: argparse.Namespace) -> None:
    saved: Path | None = args.output_database_path
    if saved and saved.exists() and not args.overwrite:
        raise InputError(f"{saved} exists already. Choose another path, or pass --overwrite 1.")
