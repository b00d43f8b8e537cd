"""COLMAP's flags for extraction and matching, made from pycolmap's option classes."""

import argparse
from typing import Any

from semigen._base import spelling
from semigen._cli import flags
from semigen._features.feature_settings import (
    CAMERA_MODES,
    EXTRACTION,
    LEARNED,
    MATCHING,
    OTHER_NAMES,
    ColmapOptions,
)


def _declare(group: Any, sections: tuple[str, ...]) -> None:
    for flag, (owner, name) in ColmapOptions({}).fields.items():
        if flag.split(".")[0] in sections:
            names = [f"--{one}" for one in (flag, OTHER_NAMES.get(flag)) if one]
            flags.add_flag(group, names, getattr(owner, name), getattr(type(owner), name).__doc__)
    for section in sections:
        for name in LEARNED.get(section, "").split():
            group.add_argument(f"--{section}.{name}", metavar="X", help="For a COLMAP binary.")


def declare_extraction(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("COLMAP's feature extraction")
    group.add_argument(
        "--image_list_path",
        type=spelling.optional_path,
        help="A file that names the photos to use.",
    )
    for flag, description in CAMERA_MODES.items():
        flags.add_flag(group, [f"--{flag}"], False, description)
    group.add_argument(
        "--camera_mode", type=int, choices=range(-1, 4), help="0 is by EXIF; 1 to 3 are the above."
    )
    _declare(group, EXTRACTION)


def declare_matching(parser: argparse.ArgumentParser) -> None:
    _declare(parser.add_argument_group("COLMAP's matching"), MATCHING)
