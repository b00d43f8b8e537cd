"""`--output_database_path`: its guards, and what the user is told of the copy."""

import argparse
from pathlib import Path

from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._cli import flags
from semigen._cli.console import say
from semigen._io.pruned_database import write_pruned


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output_database_path",
        type=flags.optional_path,
        help="for a copy of the database without the rejected pairs, and with those of --rematch",
    )


def check(args: argparse.Namespace, ours: Options | None) -> None:
    saved: Path | None = args.output_database_path
    if saved and ours is None:
        raise InputError("--output_database_path does not go with Mapper.semi_generalized 0")
    if saved and saved.exists() and not args.overwrite:
        raise InputError(f"{saved} exists already. Choose another path, or pass --overwrite 1.")


def save(database: Path, models: list[Path], saved: Path) -> None:
    tell(saved, write_pruned(database, models, saved))


def tell(saved: Path, count: int) -> None:
    say(f"The database {saved} leaves out {count} rejected pair{'s' * (count != 1)}.")
