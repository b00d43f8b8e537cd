"""How COLMAP's flags spell pycolmap's options and their values."""

import argparse
import configparser
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pycolmap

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
ID_LISTS = {
    "constant_rigs": "constant_rig_list_path",
    "constant_cameras": "constant_camera_list_path",
}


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


def reader_for(default: object) -> Callable[[str], object] | None:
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


def mapper_fields(options: pycolmap.IncrementalPipelineOptions) -> dict[str, tuple[Any, str]]:
    """Each flag's owner and field. An option that the pipeline has too is the pipeline's."""
    top = options.todict()
    fields = {name: (options, name) for name in top if name != "image_path"}
    for prefix, owner in (("", options.mapper), ("tri_", options.triangulation)):
        fields |= {prefix + name: (owner, name) for name in owner.todict() if name not in top}
    return {flag: field for flag, field in fields.items() if reader_for(getattr(*field))}
