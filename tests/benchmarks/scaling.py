"""Maps generated scenes of growing size, and prints time, memory and error.

strip    a straight flight at 40% overlap, with 150 matches between neighbours and no tracks
dense    two rows of images, each with 10,000 matches to either of the next two, and no tracks
survey   parallel flight lines, with some 120 keypoints an image and tracks
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path

import mapping_columns
import matplotlib.pyplot as plt
import numpy as np
import processes
import pycolmap
from scenes import row

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))
from captures import strip, survey, zigzag
from running import COLMAP

from semigen._io.models import count_images, numbered_models


def make_survey(size):
    rows = max(r for r in range(1, math.isqrt(size) + 1) if size % r == 0)
    return survey(rows, size // rows)


SCENES = {
    "strip": lambda size: strip(size).match_pairs(count=150),
    "dense": lambda size: zigzag(size).match_pairs(reach=2, count=10000, tries=40),
    "survey": make_survey,
}


def measure(capture, column, args):
    with tempfile.TemporaryDirectory() as name:
        output = Path(name, "sparse")
        output.mkdir()
        database = capture.write(Path(name, "database.db"))
        is_in_parts = column == "parts"
        command = mapping_columns.command(
            "semigen" if is_in_parts else column, 0, database, name, output, args.colmap
        )
        if is_in_parts:
            command += ["--max_part_size", str(args.max_part_size)]
        if column not in mapping_columns.PYCOLMAP_COLUMNS:
            command += ["--Mapper.extract_colors", "0"]
        costs = [
            round(cost, 1) for cost in processes.execute(command, time_limit=args.time_limit)[1:]
        ]
        models = numbered_models(output)
        if not models:
            return [0, 0, "-", "-", *costs]
        model = pycolmap.Reconstruction(max(models, key=count_images))
        error = 100 * float(np.median(capture.errors(model)))
        return [len(models), model.num_reg_images(), model.num_points3D(), error, *costs]


def plot(times, args):
    figure, axes = plt.subplots(figsize=(6.4, 4), layout="constrained")
    for column, seconds in times.items():
        is_ours = column not in (*mapping_columns.PYCOLMAP_COLUMNS, "unhooked")
        axes.loglog(*zip(*seconds.items(), strict=True), "o-" if is_ours else "s--", label=column)
    axes.set(xlabel=f"images of the generated {args.scene}", ylabel="CPU seconds")
    axes.set_xticks(args.sizes, map(str, args.sizes))
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(args.picture, dpi=110)


parser = argparse.ArgumentParser(
    description=__doc__,
    epilog=f"{mapping_columns.__doc__}parts         semigen mapper --max_part_size",
    formatter_class=argparse.RawDescriptionHelpFormatter,
)
parser.add_argument("scene", choices=SCENES)
parser.add_argument("sizes", nargs="+", type=int, help="in images")
parser.add_argument(
    "--columns", nargs="+", choices=[*mapping_columns.COLUMNS, "parts"], required=True
)
parser.add_argument("--max_part_size", type=int, default=100, help="default: %(default)s")
parser.add_argument("--time_limit", type=float, default=math.inf, help="wall seconds of one run")
parser.add_argument("--colmap", type=Path, default=COLMAP)
parser.add_argument("--picture", type=Path, help="plot the CPU time against the size")
arguments = parser.parse_args()
times = {mapper: {} for mapper in arguments.columns}
row(
    *("images", "mapper", "models", "in the largest", "points", "error, % of a baseline"),
    *("CPU s", "wall s", "MB"),
)
for count in arguments.sizes:
    scene = SCENES[arguments.scene](count)
    for mapper in arguments.columns:
        *outcome, cpu, wall, memory = measure(scene, mapper, arguments)
        row(count, mapper, *outcome, f"{cpu:.1f}", f"{wall:.0f}", f"{memory:.0f}")
        if outcome[0] and wall < arguments.time_limit:
            times[mapper][count] = cpu
if arguments.picture:
    plot(times, arguments)
