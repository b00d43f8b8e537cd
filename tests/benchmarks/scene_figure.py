"""Draws the README's picture: a real scene from above, in models that `mapping.py --keep` left."""

import argparse
from pathlib import Path

import mapping_score
import matplotlib.pyplot as plt
import numpy as np
import pycolmap


def draw(panel, scene, output, title, truth, axes):
    score = mapping_score.score(scene, output)
    model = pycolmap.Reconstruction(output / score["folder"])
    images = list(map(model.image, model.reg_image_ids()))
    placed = [image for image in images if image.name not in score["misplaced_names"]]
    centers = [image.projection_center() for image in placed]
    model.transform(pycolmap.estimate_sim3d(centers, [truth[image.name] for image in placed]))
    points = np.array([point.xyz for point in model.points3D.values()])
    panel.scatter(*(points @ axes).T, s=0.3, c="0.35", lw=0, alpha=0.5)
    true = np.array(list(truth.values())) @ axes
    panel.plot(*true.T, "o", ms=10, mfc="none", c="0.1", label="true position")
    found = {image.name: image.projection_center() @ axes for image in images}
    right = np.array([found[image.name] for image in placed])
    wrong = np.reshape([found[name] for name in score["misplaced_names"]], (-1, 2))
    panel.plot(*right.T, "o", ms=6, c="#0072B2", label="registered correctly")
    panel.plot(*wrong.T, "X", ms=8, c="#D55E00", label="registered wrongly")
    counts = f"{len(right)} of {len(truth)} correct, {len(wrong)} wrong"
    panel.set(title=f"{title}\n{counts}", aspect="equal", xlabel="metres")
    return np.percentile(points @ axes, [3, 97], axis=0)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("scene", type=Path)
parser.add_argument("picture", type=Path)
parser.add_argument(
    "--panel",
    nargs=2,
    action="append",
    required=True,
    metavar=("TITLE", "MODELS"),
    help="the last one sets the view",
)
args = parser.parse_args()
lines = map(str.split, (args.scene / "reference.txt").read_text().splitlines()[1:])
reference = {words[0]: np.array(words[2:5], float) for words in lines if words}
middle = np.mean(list(reference.values()), axis=0)
reference = {name: center - middle for name, center in reference.items()}
ground = np.linalg.svd(np.array(list(reference.values())))[2][:2].T
figure, panels = plt.subplots(
    1, len(args.panel), figsize=(10, 4.4), sharex=True, sharey=True, layout="constrained"
)
for one, (name, folder) in zip(panels, args.panel, strict=True):
    low, high = draw(one, args.scene, Path(folder), name, reference, ground)
margin = 0.3 * (high - low)
x_range, y_range = np.transpose([low - margin, high + margin])
panels[0].set(xlim=x_range, ylim=y_range)
legend = panels[0].get_legend_handles_labels()
figure.legend(*legend, loc="outside lower center", ncols=3, frameon=False)
figure.savefig(args.picture, dpi=90, bbox_inches="tight")
