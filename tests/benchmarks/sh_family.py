"""The hybrid estimator with and without the sH solvers, on queries where they might matter.

Real queries are a scene's images against the reference poses of their ten best neighbours.
Generated ones look down on the ground. "Few" keeps two to four true matches in each reference, and
adds as many random ones.
"""

import sys
from pathlib import Path

import numpy as np
from scenes import from_command_line, row, timed

import semigen
from semigen import _core
from semigen._base.cameras import with_focal_scaled
from semigen._base.options import to_core
from semigen._estimation.pose import estimate

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))
from captures import HEIGHT, Capture, bumpy, center_of, flat, look_down

GENERATED = 60
FOCAL_GUESS = 1.3


def thinned(camera, references, rng):
    def keep(pixels, chosen, own):
        random = rng.uniform(0, 1, (len(chosen), 2)) * [own.width, own.height]
        return np.vstack([pixels[chosen], random])

    found = []
    for one in references:
        chosen = rng.permutation(len(one.points2D))[: rng.integers(2, 5)]
        pixels = keep(one.query_points2D, chosen, camera), keep(one.points2D, chosen, one.camera)
        found.append(semigen.Reference(one.camera, one.cam_from_world, *pixels))
    return found


def generated(seed, ground, in_line):
    rng = np.random.default_rng(seed)
    offsets = [[-6, 0, 0], [6, 0, 0]] if in_line else rng.uniform(-1, 1, (10, 3)) * [4, 4, 1]
    centers = np.vstack([[0, 0, 0], offsets]) + np.array([0, 0, HEIGHT])
    capture = Capture([look_down(center, rng, 20) for center in centers], ground, seed=seed)
    references = []
    for other in range(1, len(centers)):
        ours, theirs = capture.add_tracks([0, other], 60).matches[0, other].T
        pixels = capture.keypoints[0][ours], capture.keypoints[other][theirs]
        references.append(semigen.Reference(capture.camera, capture.poses[other], *pixels))
    return capture.camera, references, capture.poses[0]


def measure(queries, solvers, unknown_focal):
    options = to_core(semigen.Options()).for_estimator()
    options.solvers = solvers
    right, wrong, times = 0, 0, []
    for camera, references, truth in queries:
        stated = with_focal_scaled(camera, FOCAL_GUESS if unknown_focal else 1)
        result, time = timed(estimate, stated, references, options, unknown_focal)
        times.append(time)
        if pose := result.cam_from_world:
            baselines = [center_of(one.cam_from_world) - center_of(truth) for one in references]
            limit = 0.1 * np.median(np.linalg.norm(baselines, axis=1))
            is_right = np.linalg.norm(center_of(pose) - center_of(truth)) < limit
            is_right &= np.degrees(pose.rotation.angle_to(truth.rotation)) < 3
            right, wrong = right + is_right, wrong + (not is_right)
    return f"{right} ({wrong}), {np.median(times):.1f} ms"


def compare(name, queries, with_few=True):
    rng = np.random.default_rng(0)
    few = [(camera, thinned(camera, found, rng), truth) for camera, found, truth in queries]
    for kind, chosen in (("all", queries), ("few", few))[: 1 + with_few]:
        for unknown_focal in (False, True):
            sets = (_core.SolverSet.HYBRID, _core.SolverSet.WITHOUT_SH)
            cells = [measure(chosen, solvers, unknown_focal) for solvers in sets]
            row(name, kind, "unknown" if unknown_focal else "known", len(chosen), *cells)


real = [
    (scene.cameras[query], scene.references(query, scene.neighbors(query)), scene.poses[query])
    for scene in from_command_line(__doc__)
    for query in scene.poses
]
row("queries", "matches", "focal length", "count", "right (wrong) with sH", "without")
compare("real", real)
compare("flat ground", [generated(seed, flat, False) for seed in range(GENERATED)])
compare("rough ground", [generated(seed, bumpy, False) for seed in range(GENERATED)])
compare("in line, flat", [generated(seed, flat, True) for seed in range(GENERATED)], False)
