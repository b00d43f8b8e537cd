"""`semigen export`."""

import argparse
from pathlib import Path

from semigen._base import spelling
from semigen._base.console import say
from semigen._export.job import export_scene


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--input_path", type=Path, required=True, help="a model; left unchanged")
    add("--image_path", type=Path, required=True, help="the photos that it was made of")
    add("--output_path", type=Path, required=True, help="the folder of the scene")
    add(
        "--verified_only",
        "--SemiGeneralized.verified_only",
        type=spelling.boolean,
        metavar="1",
        help="keep only the verified images",
    )
    add("--overwrite", type=spelling.boolean, metavar="1", help="replace an earlier export")
    add("--num_threads", type=int, default=-1, metavar="N", help="(default: all)")


def run(args: argparse.Namespace) -> None:
    paths = args.input_path, args.image_path, args.output_path
    scene = export_scene(*paths, bool(args.verified_only), bool(args.overwrite), args.num_threads)
    views, points = scene.num_images(), scene.num_points3D()
    say(f"{args.output_path}: {views} pinhole views and {points:,} points")
