"""The flags of work in parts."""

import argparse


def declare(parser: argparse.ArgumentParser, what: str) -> None:
    add = parser.add_argument
    add("--max_part_size", type=int, metavar="N", help=f"work in parts of at most N {what}")
    add("--scheduler", metavar="ADDRESS", help="a Dask cluster for the parts (default: local)")
