"""Draws the README's picture from the folder that `semigen demo` leaves."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pycolmap

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("workspace", type=Path)
parser.add_argument("picture", type=Path)
args = parser.parse_args()
rows = [line.split() for line in (args.workspace / "true_centers.txt").read_text().splitlines()]
truth = {name: np.array(center, float) for name, *center in rows}
titles = {"two_view": f"COLMAP {pycolmap.__version__} at its best", "semigen": "With semigen"}
figure, panels = plt.subplots(
    1, 2, figsize=(11, 2.7), sharex=True, sharey=True, layout="constrained"
)
for panel, (run, title) in zip(panels, titles.items(), strict=True):
    model = pycolmap.Reconstruction(args.workspace / run / "0")
    images = list(model.images.values())
    # The point below each camera settles the turn about a line of centres.
    ours, true = (
        np.array([i.projection_center() for i in images]),
        np.array([truth[i.name] for i in images]),
    )
    ratio = np.ptp(np.linalg.norm(ours - ours[0], axis=1)) / np.ptp(
        np.linalg.norm(true - true[0], axis=1)
    )
    below = ours + 10 * ratio * np.array([image.viewing_direction() for image in images])
    model.transform(
        pycolmap.estimate_sim3d(np.vstack([ours, below]), np.vstack([true, true - [0, 0, 10]]))
    )
    points = list(model.points3D.values())
    panel.scatter(*np.array([p.xyz[:2] for p in points]).T, s=1, c=[p.color / 255 for p in points])
    panel.plot(
        *np.array(list(truth.values()))[:, :2].T,
        "o",
        ms=10,
        mfc="none",
        c="0.2",
        label="photo taken",
    )
    placed = np.array([image.projection_center()[:2] for image in model.images.values()])
    panel.plot(*placed.T, "o", ms=6, c="#D55E00", label="camera placed")
    panel.set(
        title=f"{title}: {len(images)} of {len(truth)} photos", aspect="equal", xlabel="metres"
    )
figure.legend(
    *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
)
figure.savefig(args.picture, dpi=90, bbox_inches="tight")
