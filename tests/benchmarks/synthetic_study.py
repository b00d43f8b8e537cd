"""The paper's synthetic study (its section 3.1). Writes one figure for each kind of camera.

Points lie on a plane of 10 x 10. Cameras of 1000 x 1000 pixels look at it from 20 to 35 away. A
solver's error on a scene is that of its best solution.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from semigen import solvers

FOCAL_PX = 1000
# Each solver's function, and the reference that sees each of its points.
CALIBRATED = {
    "sH5_2": (solvers.sh5, [0, 0, 1, 1, 2]),
    "sH5_3": (solvers.sh5, [0, 0, 0, 1, 2]),
    "sH5_4": (solvers.sh5, [0, 0, 0, 0, 1]),
    "sH4.5_2": (solvers.sh45, [0, 0, 1, 1, 2]),
    "sH4.5_3": (solvers.sh45, [0, 0, 0, 1, 2]),
    "E5+1": (solvers.e5_plus_1, [0, 0, 0, 0, 0, 1]),
    "E4+2": (solvers.e4_plus_2, [0, 0, 0, 0, 1, 1]),
    "P3P+N": (solvers.p3p, [0, 1, 2]),
}
UNKNOWN_FOCAL = {
    "sH5f_2": (solvers.sh5f, [0, 0, 1, 1, 2]),
    "sH5f_3": (solvers.sh5f, [0, 0, 0, 1, 2]),
    "Ef6+1": (solvers.ef6_plus_1, [0, 0, 0, 0, 0, 0, 1]),
    "Ef5+2": (solvers.ef5_plus_2, [0, 0, 0, 0, 0, 1, 1]),
    "P5Pf+N": (solvers.p5pf, [0, 1, 2, 0, 1]),
}
STUDIES = {
    "image noise": ("noise, px", [{"noise_px": x} for x in (0.1, 0.5, 1, 2)]),
    "close to planar": (
        "distance from the plane",
        [{"relief": x} for x in (0.001, 0.01, 0.1, 0.5)],
    ),
    "forward motion": ("noise, px", [{"noise_px": x, "forward": True} for x in (0.1, 0.5, 1, 2)]),
}
MEASURES = ["rotation error, degrees", "position error", "relative focal error"]
FLOOR, CEILING = 1e-16, 1e3


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


class Scene:
    """Camera 3 is the query. The last three points give P3P+N and P5Pf+N their plane."""

    def __init__(self, rng, noise_px=0.0, relief=0.0, forward=False):
        self.points = rng.uniform(-1, 1, (10, 3)) * [5, 5, relief]
        self.centers = np.column_stack([rng.uniform(-15, 15, (4, 2)), rng.uniform(20, 35, 4)])
        axes = unit(np.column_stack([rng.uniform(-1, 1, (4, 2)), np.zeros(4)]) - self.centers)
        if forward:  # The query is ahead of the first reference, and looks the same way.
            axes[3] = axes[0]
            self.centers[3] = self.centers[0] + rng.uniform(3, 6) * axes[0]
        across = unit(np.cross(axes, rng.normal(size=(4, 3))))
        self.rotations = np.stack([across, np.cross(axes, across), axes], axis=1)
        seen = (self.points - self.centers[:, None]) @ self.rotations.transpose(0, 2, 1)
        seen /= seen[..., 2:]
        seen[..., :2] += rng.normal(0, noise_px / FOCAL_PX, (4, 10, 2))
        self.query = seen[3]
        self.directions = unit(seen @ self.rotations)
        self.focal_scale = rng.uniform(0.7, 1.4)

    def on_plane(self, directions, origins):
        across = np.eye(3) - self.directions[:2, -3:, :, None] * self.directions[:2, -3:, None]
        target = np.einsum("cpij,cj->pi", across, self.centers[:2])
        a, b, c = np.linalg.solve(across.sum(axis=0), target[..., None])[..., 0]
        normal = np.cross(b - a, c - a)
        return origins + directions * ((a - origins) @ normal / (directions @ normal))[:, None]

    def errors(self, solve, references, unknown_focal):
        count = len(references)
        scale = self.focal_scale if unknown_focal else 1
        directions, origins = self.directions[references, range(count)], self.centers[references]
        needs_points = solve in (solvers.p3p, solvers.p5pf)
        others = [self.on_plane(directions, origins)] if needs_points else [directions, origins]
        best = (np.inf,) * 3
        for found in solve(self.query[:count] / [1, 1, scale], *others):
            pose = found.cam_from_world
            chord = np.linalg.norm(pose.rotation.matrix() - self.rotations[3]) / np.sqrt(8)
            position = np.linalg.norm(pose.inverse().translation - self.centers[3])
            best = min(
                best,
                (
                    np.degrees(2 * np.arcsin(min(chord, 1))),
                    position,
                    abs(found.focal_scale / scale - 1),
                ),
            )
        return best


def measure(methods, count, **settings):
    rng = np.random.default_rng(0)
    scenes = [Scene(rng, **settings) for _ in range(count)]
    unknown_focal = methods is UNKNOWN_FOCAL
    return {
        name: np.clip([scene.errors(*method, unknown_focal) for scene in scenes], FLOOR, CEILING)
        for name, method in methods.items()
    }


def draw(methods, title, path, count):
    measures = MEASURES if methods is UNKNOWN_FOCAL else MEASURES[:2]
    figure, grid = plt.subplots(
        len(measures), 4, figsize=(14, 3 * len(measures) + 0.6), layout="constrained"
    )
    for name, errors in measure(methods, 5 * count).items():
        median, exact = np.median(errors[:, 0]), np.mean(errors[:, 0] < 1e-6)
        print(f"exact, {name}: median {median:.0e} degrees, {exact:.1%} below 1e-6")
        for index, label in enumerate(measures):
            grid[index, 0].ecdf(np.log10(errors[:, index]), label=name)
            grid[index, 0].set(xlabel=f"log10 of {label}", ylabel="share of scenes", xlim=(-16, 2))
    grid[0, 0].set_title("numerical stability")
    for column, (study, (variable, levels)) in enumerate(STUDIES.items(), 1):
        results = [measure(methods, count, **level) for level in levels]
        for place, name in enumerate(methods):
            low, middle, high = np.percentile([r[name] for r in results], [25, 50, 75], axis=1)
            print(f"{study}, {name}: median degrees {np.round(middle[:, 0], 3)}")
            x = np.arange(len(levels)) + 0.7 * ((place + 0.5) / len(methods) - 0.5)
            for index, label in enumerate(measures):
                spread = [(middle - low)[:, index], (high - middle)[:, index]]
                grid[index, column].errorbar(x, middle[:, index], spread, fmt="o", markersize=4)
                grid[index, column].set(xlabel=variable, ylabel=label, yscale="log")
                grid[index, column].set_xticks(
                    range(len(levels)), [next(iter(v.values())) for v in levels]
                )
        grid[0, column].set_title(study)
    figure.suptitle(
        f"{title}. Dots are medians and bars are quartiles; no solution counts as {CEILING:.0f}."
    )
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=8)
    figure.savefig(path, dpi=80)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="for the figures, such as docs/images")
parser.add_argument(
    "--scenes", type=int, default=1000, help="for each level; 5 times as many exact"
)
args = parser.parse_args()
args.folder.mkdir(parents=True, exist_ok=True)
draw(CALIBRATED, "Known focal length", args.folder / "synthetic_calibrated.png", args.scenes)
draw(
    UNKNOWN_FOCAL, "Unknown focal length", args.folder / "synthetic_unknown_focal.png", args.scenes
)
