"""Joins the two halves of a generated survey, and times the command."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pycolmap

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))
from captures import center_of, zigzag
from running import SEMIGEN, run

TRACKS = 60  # For each three images in a row.


def true_model(capture, images):
    """The true poses, with the points of the tracks that lie within `images`."""
    model = capture.model(images, first_id=1, step=1, camera_id=1)
    for index in images:
        model.image(index + 1).points2D = list(map(pycolmap.Point2D, capture.keypoints[index]))
    for first in images[:-2]:
        views = (first, first + 1, first + 2)
        outer = capture.matches[first, first + 2]
        middle = dict(capture.matches[first, first + 1].tolist())
        for a, c in outer:
            rays = [
                capture.camera.cam_from_img(capture.keypoints[i][k])
                for i, k in ((first, a), (first + 2, c))
            ]
            poses = [capture.poses[i].matrix() for i in (first, first + 2)]
            keypoints = zip(views, (a, middle[a], c), strict=True)
            track = pycolmap.Track([pycolmap.TrackElement(i + 1, k) for i, k in keypoints])
            model.add_point3D(pycolmap.triangulate_point(*poses, *rays), track)
    return model


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("size", nargs="?", type=int, default=500, help="the images of each half")
size = parser.parse_args().size
capture = zigzag(2 * size)
for first in range(2 * size - 2):
    capture.add_tracks([first, first + 1, first + 2], TRACKS)
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    database = capture.write(folder / "database.db")
    for half in range(2):
        model = true_model(capture, range(half * size, (half + 1) * size))
        turn = pycolmap.Rotation3d(np.array([half, 0.0, 0.0]))
        model.transform(pycolmap.Sim3d(1 + half, turn, np.zeros(3)))
        (folder / str(half)).mkdir()
        model.write(folder / str(half))
    start = time.perf_counter()
    paths = ["--database_path", database, "--input_path", folder, "--output_path", folder / "out"]
    run(SEMIGEN, "merge", *paths, "--Mapper.num_threads", 1).check_returncode()
    total = time.perf_counter() - start
    merged = pycolmap.Reconstruction(folder / "out" / "0")
length = np.linalg.norm(center_of(capture.poses[-1]) - center_of(capture.poses[0]))
baseline = np.linalg.norm(center_of(capture.poses[1]) - center_of(capture.poses[0]))
print(
    f"{merged.num_reg_images()} images, with a median error of "
    f"{np.median(capture.errors(merged)) * baseline / length:.3%} of their extent. "
    f"It took {total:.1f} s."
)
