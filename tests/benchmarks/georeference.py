"""Maps a long strip with a slightly wrong lens, and prints the error of its check points.

Five control points either enter the adjustment, or only a similarity is fitted to them.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pycolmap
from scenes import row

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))
from captures import center_of, make_camera, strip
from control import center_errors, targets, triangulate, write_list

import semigen

NUM_PLACES = 21
CONTROL = range(0, NUM_PLACES, 5)


def make_capture(size, stated_model, distortion, seed):
    """With 70% overlap and tracks, over hills of 10 m. The database states no distortion."""
    lens = make_camera("SIMPLE_RADIAL")
    lens.params = [*lens.params[:3], distortion]
    capture = strip(size, 0.7, seed=seed, camera=lens, ground=lambda x, y: np.sin(x) * np.cos(y))
    capture.stated_cameras = [make_camera(stated_model)] * size
    for first in range(size - 2):
        capture.add_tracks([first, first + 1, first + 2], 40, tries=400)
        capture.add_tracks([first, first + 1], 60)
    return capture


def rms(errors):
    return float(np.sqrt(np.mean(np.sum(np.square(errors), axis=1))))


def measure(capture, seed, folder):
    ends = center_of(capture.poses[1])[0], center_of(capture.poses[-2])[0]
    places = [(x, 3 * (-1) ** k) for k, x in enumerate(np.linspace(*ends, NUM_PLACES))]
    points = targets(capture, places, seed)
    stated = np.array([point.position for point in points])
    checks = [k for k in range(NUM_PLACES) if k not in CONTROL]
    database = capture.write(folder / "database.db")
    options = {"extract_colors": False, "num_threads": 1}

    free = semigen.incremental_mapping(database, folder, folder / "free", options)[0]
    found = np.array([triangulate(free, point) for point in points])
    fit = pycolmap.estimate_sim3d(found[CONTROL], stated[CONTROL] - stated[0])
    fitted = rms(fit * found[checks] + stated[0] - stated[checks])

    tied = semigen.incremental_mapping(
        database,
        folder,
        folder / "tied",
        options,
        gcp_path=write_list(folder / "gcp_list.txt", points),
        gcp_check_points=[points[k].name for k in checks],
    )[0]
    report = json.loads((folder / "tied/0/semigen.json").read_text())
    offset, result = report["coordinate_system"]["offset"], report["georeference"]
    adjusted = rms([triangulate(tied, points[k]) + offset - stated[k] for k in checks])
    errors = center_errors(capture, folder / "tied/0", offset)
    within = [
        np.hypot(*errors[one["name"]][:2]) <= one["bounds"]["horizontal"]
        and abs(errors[one["name"]][2]) <= one["bounds"]["vertical"]
        for one in result["cameras"]
    ]
    return fitted, adjusted, adjusted / fitted, 100 * np.mean(within), len(result["blunders"])


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--size", type=int, default=200, help="in images (default: %(default)s)")
    parser.add_argument("--models", nargs="+", default=["SIMPLE_PINHOLE", "SIMPLE_RADIAL"])
    parser.add_argument("--distortions", nargs="+", type=float, default=[0.002, 0.01])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    args = parser.parse_args()
    pycolmap.logging.minloglevel = 2
    row(
        *("stated model", "true k", "after a similarity, m", "after the adjustment, m", "ratio"),
        *("cameras within both bounds, %", "false blunders"),
    )
    for model in args.models:
        for distortion in args.distortions:
            runs = []
            for seed in args.seeds:
                with tempfile.TemporaryDirectory() as name:
                    capture = make_capture(args.size, model, distortion, seed)
                    runs.append(measure(capture, seed, Path(name)))
            *medians, _ = np.median(runs, axis=0).tolist()
            row(model, str(distortion), *medians, sum(run[-1] for run in runs))


if __name__ == "__main__":
    main()
