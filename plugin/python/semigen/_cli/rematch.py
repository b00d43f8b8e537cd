"""The flag of rematching."""

import argparse

from semigen._base import spelling

HELP = "look for missed matches, for the images that are left out"


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rematch", type=spelling.boolean, metavar="1", help=HELP)
