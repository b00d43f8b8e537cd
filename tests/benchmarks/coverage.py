"""Measures how many true errors of centre and rotation lie inside the bounds that semigen states.

Generated scenes are mapped twice with `semigen mapper`: with an exact calibration, and with the
errors of a real camera (`miscalibrate` in tests/support/networks.py). Those errors are of the kinds
that the adjustment expects, so only real scenes test the expectation itself. Their models come from

    mapping.py SCENES --cases fountain herzjesu castle --columns semigen --keep KEPT

Every image of every delivered model counts. The images of a model err together, so a share is only
about as precise as the number of models allows.
"""

import argparse
import math
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pycolmap

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))
from captures import survey
from networks import flat_chain, miscalibrate, ring, rough_chain, tracked, triangles
from pose_errors import CHI_SQUARE_95, compare, poses_of, truth_of
from running import SEMIGEN, Mapper, Outcome, run

SHAPES = {
    "zigzag, tracks": lambda seed: tracked(12, seed=seed, noise_px=0.5),
    "survey, tracks": lambda seed: survey(3, 5, seed=seed),
    "ring, tracks": lambda seed: ring(focal=1500.0, seed=seed, noise_px=0.5),
    "zigzag, pairs": lambda seed: triangles(12, seed=seed, noise_px=0.5),
    "flat strip, pairs": lambda seed: flat_chain(10, 200, seed=seed, noise_px=0.5),
    "rough strip, pairs": lambda seed: rough_chain(10, 400, seed=seed, noise_px=0.5),
}
REAL_SCENES = ("fountain", "herzjesu", "castle")
EXACT, REALISTIC, REAL = "generated, exact calibration", "generated, camera errors", "real scenes"
COLORS = {EXACT: "#009E73", REALISTIC: "#0072B2", REAL: "#D55E00"}
MEDIAN_CHI_SQUARE = 2.366


def chi_squares(output, truth):
    """One array for each model, with a row of the rotation's and the centre's for each image."""
    outcomes = (Outcome(file.parent, "") for file in sorted(output.glob("*/images.bin")))
    return [compare(poses_of(one.model), truth, one.report).chi_squares for one in outcomes]


def generated(shape, seed, is_exact):
    capture = SHAPES[shape](seed)
    if not is_exact:
        # Each shape gets cameras of its own, or the shapes would all err together.
        miscalibrate(capture, seed * len(SHAPES) + list(SHAPES).index(shape))
    with tempfile.TemporaryDirectory() as folder:
        mapper = Mapper(SEMIGEN, Path(folder))
        seeds = ("--Mapper.random_seed", seed, "--SemiGeneralized.random_seed", seed)
        done = run(*mapper.line(mapper.write(capture), *seeds))
        if done.returncode not in (0, 1) or "Traceback" in done.stderr:
            sys.exit(f"{shape}, seed {seed}: {done.stderr}")
        return chi_squares(mapper.output, truth_of(capture))


def read_reference(scene):
    poses = {}
    for line in (scene / "reference.txt").read_text().splitlines()[1:]:
        name, _, *words = line.split()
        numbers = np.array(words, float)
        rotation = pycolmap.Rotation3d(numbers[[4, 5, 6, 3]] / np.linalg.norm(numbers[3:]))
        poses[name] = pycolmap.Rigid3d(rotation, -(rotation * numbers[:3]))
    return poses


def real(scenes, kept, column):
    found = defaultdict(list)
    for scene in REAL_SCENES:
        truth = read_reference(scenes / scene)
        for output in sorted(kept.glob(f"{scene}-*/{column}-*/sparse")):
            found[output.parents[1].name] += chi_squares(output, truth)
    return found


def pooled(cases):
    return [model for models in cases.values() for model in models]


def print_table(title, cases):
    print(f"\n{title}:\n")
    print("| case | models | images | rotations inside 95% | centres inside 95% | true / stated |")
    print("|---" * 6 + "|")
    for name, models in (cases | {"all": pooled(cases)}).items():
        if not models:
            print(f"| {name} | 0 | 0 | - | - | - |")
            continue
        values = np.concatenate(models)
        rotations, centers = np.mean(values < CHI_SQUARE_95, axis=0)
        ratios = ", ".join(f"{r:.2f}" for r in np.sqrt(np.median(values, 0) / MEDIAN_CHI_SQUARE))
        cells = name, len(models), len(values), f"{rotations:.1%}", f"{centers:.1%}", ratios
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def stated_share(chi_square):
    """The distribution function of chi-square with three degrees of freedom."""
    root = math.sqrt(chi_square / 2)
    return math.erf(root) - 2 * root * math.exp(-chi_square / 2) / math.sqrt(math.pi)


def draw(groups, picture):
    figure, panels = plt.subplots(1, 2, figsize=(9, 4.9), sharey=True, layout="constrained")
    limits = np.linspace(0, 5, 300) ** 2
    stated = [100 * stated_share(limit) for limit in limits]
    for index, (panel, title) in enumerate(zip(panels, ("Rotations", "Centres"), strict=True)):
        panel.plot([0, 100], [0, 100], "--", c="0.5", lw=1)
        panel.axvline(95, c="0.8", lw=1)
        for group, cases in groups.items():
            values = np.concatenate(pooled(cases))[:, index]
            inside = 100 * np.mean(values < CHI_SQUARE_95)
            label = f"{group}: {inside:.0f}% of {len(values)}"
            shares = 100 * np.mean(values < limits[:, None], axis=1)
            panel.plot(stated, shares, c=COLORS[group], label=label)
            panel.plot(95, inside, "o", c=COLORS[group], clip_on=False)
        panel.set(title=title, xlabel="stated confidence, %", xlim=(0, 100), ylim=(0, 101))
        panel.legend(title="inside the 95% bounds", loc="lower right", fontsize=8, title_fontsize=8)
    panels[0].set_ylabel("true errors inside the bounds, %")
    figure.suptitle("Above the diagonal the bounds are too wide, and below it too tight", size=10)
    figure.savefig(picture, dpi=90)


def main():
    pycolmap.logging.minloglevel = int(pycolmap.logging.ERROR)
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--seeds", type=int, default=10, help="how many for each shape; default: %(default)s")
    add("--real", nargs=2, type=Path, metavar=("SCENES", "KEPT"), help="as mapping.py had them")
    add("--column", default="semigen", help="whose kept models; default: %(default)s")
    add("--picture", type=Path, help="where to draw stated against actual coverage")
    args = parser.parse_args()

    groups = {}
    if args.real:
        groups[REAL] = real(*args.real, args.column)
        if not pooled(groups[REAL]):
            parser.error(f"{args.real[1]} has no models of {', '.join(REAL_SCENES)}")
        print_table(REAL, groups[REAL])
    for group in (REALISTIC, EXACT) if args.seeds else ():
        groups[group] = {
            shape: [m for seed in range(args.seeds) for m in generated(shape, seed, group == EXACT)]
            for shape in SHAPES
        }
        print_table(group, groups[group])
    if args.picture:
        draw(groups, args.picture)


if __name__ == "__main__":
    main()
