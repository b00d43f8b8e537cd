"""Compares the errors that the noise model states for pairs and links with their true errors.

    mapping.py SCENES --cases CASES --columns semigen --seeds 0 --keep KEPT
    noise.py SCENES KEPT --picture docs/images/noise.png

Pairs are those of the largest kept model of each scene, under that model's cameras, at the
solution that is nearest to the reference. Links are those of the cases with `chain`, where nothing
but one link places an image. Each ratio is a true error over its stated standard deviation, scaled
so that the median is 1 if the statement is right.

The last table fits the pairs' constants anew to every second scene, and tests them on the others.
"""

import argparse
import itertools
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
from semigen._mapping.checking import _Components, _ModelPairs

# The medians of chi-square with five degrees of freedom, and with one.
MEDIAN_OF_PAIR, MEDIAN_OF_LINK = 4.351, 0.455
FALSE_PAIR_DEG = 15
# A factor on the variance from the matches, and the floors of plugin/semigen/noise/pair_noise.h.
SHIPPED = (1, 0.05, 0.002)
DEGREES_OF_FREEDOM = 3


def pair_error(solutions, truth):
    """With its covariance, across the direction of travel. None for a false pair."""
    turns = [truth.rotation * pycolmap.Rotation3d(pose[:, :3]).inverse() for pose, _ in solutions]
    nearest = int(np.argmin([turn.angle() for turn in turns]))
    (pose, covariance), turn = solutions[nearest], turns[nearest]
    if np.degrees(turn.angle()) > FALSE_PAIR_DEG or not truth.translation.any():
        return None
    shift = truth.translation / np.linalg.norm(truth.translation) - pose[:, 3]
    error = np.concatenate([2 * np.sign(turn.quat[3]) * turn.quat[:3], shift])
    basis = np.eye(5, 6)
    basis[3:, 3:] = np.linalg.svd(pose[None, :, 3])[2][1:]
    return basis @ error, basis @ covariance @ basis.T


def floor_of(turn_deg, shift):
    return np.diag(np.repeat([np.radians(turn_deg), shift], [3, 2]) ** 2)


def squares_under(constants, pairs):
    """Each pair's squared Mahalanobis distance, and the log of its covariance's determinant."""
    factor, *floor = constants
    errors, stated = (np.array(part) for part in zip(*pairs, strict=True))
    covariances = factor * (stated - floor_of(*SHIPPED[1:])) + floor_of(*floor)
    squares = (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=1)
    return squares, np.linalg.slogdet(covariances)[1]


def ratios_under(constants, pairs):
    return np.sqrt(squares_under(constants, pairs)[0] / MEDIAN_OF_PAIR).tolist() if pairs else []


def fit_constants(scenes):
    """By maximum likelihood under Student's distribution. Each scene counts alike."""
    samples = [pairs[:: len(pairs) // 100 + 1] for pairs in scenes]

    def cost(constants):
        parts = (squares_under(constants, pairs) for pairs in samples)
        return sum(
            np.mean(volumes + (DEGREES_OF_FREEDOM + 5) * np.log1p(squares / DEGREES_OF_FREEDOM))
            for squares, volumes in parts
        )

    steps = np.sqrt(2) ** np.arange(-5, 6)
    return min(itertools.product(*(value * steps for value in SHIPPED)), key=cost)


def print_held_out(by_scene):
    names = sorted(name for name, pairs in by_scene.items() if pairs)
    print("\n| fitted to | factor | degrees | shift | the others' medians | their median |")
    print("|---|---|---|---|---|---|")
    for fitted, others in ((names[::2], names[1::2]), (names[1::2], names[::2])):
        constants = fit_constants([by_scene[name] for name in fitted])
        medians = [np.median(ratios_under(constants, by_scene[name])) for name in others]
        cells = [", ".join(fitted), *(f"{value:.2g}" for value in constants)]
        cells += [f"{min(medians):.1f} to {max(medians):.1f}", f"{np.median(medians):.2f}"]
        print("|", " | ".join(cells), "|")


def pair_errors(scene, model):
    cache = pycolmap.DatabaseCache.create(scene.database, pycolmap.DatabaseCacheOptions())
    posed = {scene.ids[image.name]: image for image in posed_images(model)}
    source = _ModelPairs(
        scene.database, cache, _Components(cache), posed, pycolmap.IncrementalMapperOptions()
    )
    pair_ids, _ = scene.database.read_two_view_geometry_num_inliers()
    pairs = [
        pair for pair in map(pycolmap.pair_id_to_image_pair, pair_ids) if set(pair) <= set(posed)
    ]
    params = {number: camera.params.tolist() for number, camera in model.cameras.items()}
    errors = (
        pair_error(solutions, scene.poses[second] * scene.poses[first].inverse())
        for (first, second), solutions in _core.measure_pairs(
            _core.Database(source), params, pairs
        ).items()
    )
    return [error for error in errors if error is not None]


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
                found["pairs"][name] = pair_errors(scene, model)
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
    errors = found["pairs"]
    found["pairs"] = {name: ratios_under(SHIPPED, pairs) for name, pairs in errors.items()}
    for kind, by_scene in found.items():
        print_table(kind, by_scene)
    print_held_out(errors)
    if args.picture:
        draw(found, args.picture)


if __name__ == "__main__":
    main()
