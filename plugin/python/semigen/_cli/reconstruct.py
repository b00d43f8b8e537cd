"""`semigen reconstruct`: features, matching, mapping and report."""

import argparse
from pathlib import Path

from semigen._base import spelling
from semigen._base.console import say
from semigen._cli import (
    feature_flags,
    flags,
    gcp_flags,
    rematch,
)
from semigen._cli.mapper import summarize
from semigen._cli.outputs import inputs_of
from semigen._features.feature_settings import PAIRING, Settings
from semigen._io.text import Names, read_names
from semigen._reconstruct.job import MOST_FOR_EXHAUSTIVE, Job, build


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--image_path", type=Path, required=True, help="the photos, also in subfolders")
    add("--workspace_path", type=Path, required=True, help="for the database, models and report")
    add(
        "--matcher",
        choices=["auto", *PAIRING],
        default="auto",
        help=f"auto: the one whose flags are given, or exhaustive up to {MOST_FOR_EXHAUSTIVE} "
        "photos, then spatial with GPS, else sequential",
    )
    add("--input_path", type=spelling.optional_path, help="a model with rough poses, as of VGGT")
    add("--rig_config_path", type=Path, help="COLMAP's rig configuration, with or without poses")
    add("--colmap", metavar="PATH", help="a hooked COLMAP binary to run in place of pycolmap")
    add(
        "--rematch",
        type=spelling.boolean,
        default=True,
        metavar="0",
        help=f"{rematch.HELP} (default: 1)",
    )
    gcp_flags.declare(parser)
    feature_flags.declare_extraction(parser)
    feature_flags.declare_matching(parser)
    flags.add_mapper_flags(parser)


def _mapper_flags(args: argparse.Namespace) -> Settings:
    given = {"Mapper.semi_generalized": True} | {
        f"{section}.{name}": value
        for section in ("Mapper", "SemiGeneralized")
        for name, value in sorted(flags.section(args, section).items())
    }
    # Off, it asks for the same models as a workspace or a binary that does not know the option.
    for flag in ("SemiGeneralized.verified_only", "SemiGeneralized.poses_first"):
        if not given.get(flag, True):
            del given[flag]
    return given | {k: v for k, v in vars(args).items() if k == "default_random_seed"}


def run(args: argparse.Namespace) -> None:
    def listed(names: list[str]) -> list[str]:
        return read_names(args.image_list_path, Names(names))

    options, ours = flags.mapper_options(args)
    job = Job(
        photos=args.image_path,
        workspace=args.workspace_path,
        choose_photos=listed if args.image_list_path else None,
        matcher=args.matcher,
        colmap=args.colmap,
        given_model=args.input_path,
        rig_config=args.rig_config_path,
        gcps=gcp_flags.read(args),
        rematch=args.rematch,
        flags=vars(args),
        options=options,
        ours=ours,
        mapper_flags=_mapper_flags(args),
        inputs=inputs_of(args),
    )
    built = build(job)
    summarize(built.models, built.space.log, edited=built.edited)
    say(f"Report: {built.space.page}")
