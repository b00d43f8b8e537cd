"""Compares the errors that the noise model states for pairs and links with their true errors.

    mapping.py SCENES --cases CASES --columns semigen --seeds 0 --keep KEPT
    noise.py SCENES KEPT --picture docs/images/noise.png

Pairs are those of the largest kept model of each scene, under that model's cameras, at the
solution that is nearest to the reference. Links are those of the cases with `chain`, where nothing
but one link places an image. Each ratio is a true error over its stated standard deviation, scaled
so that the median is 1 if the statement is right.
"""

import argparse
import json
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pycolmap
from scenes import Scene

from semigen import _core
from semigen._base.model_parts import posed_images
from semigen._mapping.checking import _ModelPairs

# The medians of chi-square with five degrees of freedom, and with one.
MEDIAN_OF_PAIR, MEDIAN_OF_LINK = 4.351, 0.455
FALSE_PAIR_DEG = 15


def pair_ratio(solutions, truth):
    """None for a false pair, which no noise explains."""
    turns = [truth.rotation * pycolmap.Rotation3d(pose[:, :3]).inverse() for pose, _ in solutions]
    nearest = int(np.argmin([turn.angle() for turn in turns]))
    (pose, covariance), turn = solutions[nearest], turns[nearest]
    if np.degrees(turn.angle()) > FALSE_PAIR_DEG or not truth.translation.any():
        return None
    shift = truth.translation / np.linalg.norm(truth.translation) - pose[:, 3]
    across = shift - shift.dot(pose[:, 3]) * pose[:, 3]
    error = np.concatenate([2 * np.sign(turn.quat[3]) * turn.quat[:3], across])
    return np.sqrt(error @ np.linalg.solve(covariance, error) / MEDIAN_OF_PAIR)


def pair_ratios(scene, model):
    cache = pycolmap.DatabaseCache.create(scene.database, pycolmap.DatabaseCacheOptions())
    posed = {scene.ids[image.name]: image for image in posed_images(model)}
    source = _ModelPairs(scene.database, cache, posed)
    pair_ids, _ = scene.database.read_two_view_geometry_num_inliers()
    pairs = [
        pair for pair in map(pycolmap.pair_id_to_image_pair, pair_ids) if set(pair) <= set(posed)
    ]
    params = {number: camera.params.tolist() for number, camera in model.cameras.items()}
    ratios = (
        pair_ratio(solutions, scene.poses[second] * scene.poses[first].inverse())
        for (first, second), solutions in _core.measure_pairs(
            _core.Database(source), params, pairs
        ).items()
    )
    return [ratio for ratio in ratios if ratio is not None]


def link_ratios(scene, model, report):
    ours = {image.name: image.projection_center() for image in posed_images(model)}
    true = {name: scene.poses[image].inverse().translation for name, image in scene.ids.items()}
    names = sorted(ours)
    for image in report["images"]:
        if not image["registered"] or len(image.get("references", [])) != 1:
            continue
        end, middle = names.index(image["name"]), names.index(image["references"][0]["name"])
        if not 0 <= 2 * middle - end < len(names):
            continue
        link = [names[k] for k in (2 * middle - end, middle, end)]
        steps = [
            np.linalg.norm(np.diff([c[n] for n in link], axis=0), axis=1) for c in (ours, true)
        ]
        error = np.diff(np.log(steps[0] / steps[1]))[0]
        yield abs(error) / image["uncertainty"]["center"] / np.sqrt(MEDIAN_OF_LINK)


def measure(scenes, kept):
    found = {"pairs": {}, "links": defaultdict(list)}
    sizes = defaultdict(int)
    for folder in sorted(kept.glob("*/semigen-0/sparse/0")):
        case = folder.parents[2].name
        name = case.split("-")[0]
        with ExitStack() as stack:
            scene, model = Scene(scenes / name, stack), pycolmap.Reconstruction(folder)
            if not scene.poses:
                continue
            if "chain" in case:
                report = json.loads((folder / "semigen.json").read_text())
                found["links"][name] += link_ratios(scene, model, report)
            elif model.num_reg_images() > sizes[name]:
                sizes[name] = model.num_reg_images()
                found["pairs"][name] = pair_ratios(scene, model)
    return found


def print_table(kind, by_scene):
    print(f"\n| scene | {kind} | median | 90% |\n|---|---|---|---|")
    for name, ratios in by_scene.items():
        if ratios:
            median, most = np.percentile(ratios, [50, 90])
            print(f"| {name} | {len(ratios)} | {median:.1f} | {most:.1f} |")


def draw(found, picture):
    figure, panels = plt.subplots(1, 2, figsize=(9, 4.6), layout="constrained")
    for panel, (kind, by_scene) in zip(panels, found.items(), strict=True):
        shown = {f"{name} ({len(ratios)})": ratios for name, ratios in by_scene.items() if ratios}
        shown = dict(sorted(shown.items(), key=lambda entry: -np.median(entry[1])))
        panel.axvline(1, c="#D55E00", lw=1)
        panel.boxplot(
            list(shown.values()),
            tick_labels=list(shown),
            orientation="horizontal",
            whis=(10, 90),
            showfliers=False,
            medianprops={"color": "#0072B2", "lw": 2},
        )
        panel.set(title=kind.capitalize(), xscale="log", xlabel="true error over stated error")
        panel.set_xticks([0.1, 0.3, 1, 3, 10], ["0.1", "0.3", "1", "3", "10"])
    figure.suptitle("Medians, quartiles, and the range from 10% to 90%", size=10)
    figure.savefig(picture, dpi=90)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("scenes", type=Path)
    parser.add_argument("kept", type=Path, help="as mapping.py had it")
    parser.add_argument("--picture", type=Path)
    args = parser.parse_args()
    found = measure(args.scenes, args.kept)
    for kind, by_scene in found.items():
        print_table(kind, by_scene)
    if args.picture:
        draw(found, args.picture)


if __name__ == "__main__":
    main()
