"""Maps generated scenes of growing size, and prints time, memory and error.

strip    a straight flight at 40% overlap, with 150 matches between neighbours and no tracks
dense    two rows of images, each with 10,000 matches to either of the next two, and no tracks
survey   parallel flight lines, with some 120 keypoints an image and tracks
"""

import argparse
import math
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import mapping_columns
import numpy as np
import processes
import pycolmap
from scenes import row
from time_plot import plot_times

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


def start_dask(num_workers):
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=num_workers,
        threads_per_worker=1,
        memory_limit=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


def measure(capture, column, args):
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        output = Path(name, "sparse")
        output.mkdir()
        database = capture.write(Path(name, "database.db"))
        is_in_parts = column == "parts"
        command = mapping_columns.command(
            "semigen" if is_in_parts else column, 0, database, name, output, args.colmap
        )
        if is_in_parts:
            command += ["--max_part_size", str(args.max_part_size)]
        if is_in_parts and args.dask_workers:
            cluster = stack.enter_context(start_dask(args.dask_workers))
            command += ["--scheduler", cluster.scheduler_address]
        if column not in mapping_columns.PYCOLMAP_COLUMNS:
            command += ["--Mapper.extract_colors", "0"]
        cost = processes.execute(command, time_limit=args.time_limit, with_siblings=True)
        costs = [round(figure, 1) for figure in cost[1:]]
        models = numbered_models(output)
        if not models:
            return [0, 0, "-", "-", *costs]
        model = pycolmap.Reconstruction(max(models, key=count_images))
        error = 100 * float(np.median(capture.errors(model)))
        return [len(models), model.num_reg_images(), model.num_points3D(), error, *costs]


def main():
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
    parser.add_argument(
        "--dask_workers", type=int, help="for the parts; their CPU time is left out"
    )
    parser.add_argument(
        "--time_limit", type=float, default=math.inf, help="wall seconds of one run"
    )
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
        ticks = {size: str(size) for size in arguments.sizes}
        plot_times(times, ticks, f"images of the generated {arguments.scene}", arguments.picture)


if __name__ == "__main__":
    main()
