"""The stated uncertainties, against true errors and against COLMAP's covariance."""

import itertools
import json

import numpy as np
import pycolmap
import pytest
from networks import check, flat_chain, map_here, miscalibrate, tracked, triangles
from pose_errors import CHI_SQUARE_95, alignment, compare, covariances, poses_of, size_of, truth_of

RUNS = 20


def monte_carlo(scene, folder, is_exact):
    """One flight, photographed again and again."""
    runs = []
    for run in range(RUNS):
        capture = scene(5, noise_px=0)
        rng = np.random.default_rng(run)
        capture.keypoints = [rng.normal(pixels, 0.5) for pixels in capture.keypoints]
        if not is_exact:
            miscalibrate(capture, run)
        model, report = map_here(capture, folder / str(run))
        runs.append(compare(poses_of(model), truth_of(capture), report))
    return runs


def stated_over_true(runs):
    """The ratio of the root mean squares, for each image's rotation and centre."""
    units = np.array([[[1, run.size**2]] for run in runs])
    stated = np.array([np.trace(run.stated, axis1=2, axis2=3) for run in runs]) / units
    true = np.array([np.sum(run.true**2, axis=-1) for run in runs]) / units
    return np.sqrt(stated.mean(axis=0) / true.mean(axis=0))


def coverage(runs):
    return np.mean(np.concatenate([run.chi_squares for run in runs]) < CHI_SQUARE_95, axis=0)


@pytest.mark.parametrize("scene", [tracked, triangles])
def test_covariance_is_that_of_monte_carlo_runs(scene, tmp_path):
    """The images of a run err together, so these few runs can show 95% only roughly."""
    runs = monte_carlo(scene, tmp_path, is_exact=False)
    assert np.all(coverage(runs) >= 0.85), coverage(runs)
    ratios = stated_over_true(runs)
    assert np.all((ratios > 1 / 2) & (ratios < 2)), ratios


def test_bounds_hold_on_a_plane_and_the_chain_stays_whole(tmp_path):
    """They may be wide: the ground is flatter and the focal prior better than anyone can know."""
    runs = monte_carlo(flat_chain, tmp_path, is_exact=False)
    assert np.all(coverage(runs) >= 0.85), coverage(runs)
    assert sum(len(run.names) for run in runs) >= 0.98 * 5 * RUNS


def test_bounds_hold_for_an_exact_calibration(tmp_path):
    """Nothing says that the calibration is exact, so they may be wide."""
    runs = monte_carlo(triangles, tmp_path, is_exact=True)
    assert np.all(coverage(runs) >= 0.9), coverage(runs)


def colmap_covariances(model, size, refine_intrinsics):
    """For keypoints that err by one pixel, in the order of names, after the same alignment."""
    images = sorted(model.images.values(), key=lambda image: image.name)
    config = pycolmap.BundleAdjustmentConfig()
    for image in images:
        config.add_image(image.image_id)
    config.fix_gauge(pycolmap.BundleAdjustmentGauge.THREE_POINTS)
    options = pycolmap.BundleAdjustmentOptions(
        refine_focal_length=refine_intrinsics,
        refine_principal_point=refine_intrinsics,
        print_summary=False,
    )
    adjuster = pycolmap.create_default_ceres_bundle_adjuster(options, config, model)
    found = pycolmap.estimate_ba_covariance(pycolmap.BACovarianceOptions(), model, adjuster)
    ids = [image.image_id for image in images]
    joint = np.block([[found.get_cam_cross_cov_from_world(a, b) for b in ids] for a in ids])
    # COLMAP's tangent is half a turn in the camera's axes, and a change of the translation.
    by_tangent = np.zeros_like(joint)
    for k, image in enumerate(images):
        back, shift = image.cam_from_world().rotation.matrix().T, image.cam_from_world().translation
        by_tangent[6 * k : 6 * k + 6, 6 * k : 6 * k + 6] = -np.block(
            [[2 * back, np.zeros((3, 3))], [2 * back @ np.cross(np.eye(3), shift), back]]
        )
    centers = np.array([image.projection_center() for image in images])
    by_tangent = alignment(centers, size, np.ones(len(images))) @ by_tangent
    blocks = (by_tangent @ joint @ by_tangent.T).reshape(len(images), 2, 3, len(images), 2, 3)
    return np.einsum("ikaikb->ikab", blocks)


@pytest.mark.parametrize("seed", range(2))
def test_covariance_is_near_that_of_colmap(seed, tmp_path):
    """Our priors on the intrinsics lie between COLMAP's holding them and its freeing them.

    We also allow for a zoom in each photo, and for errors that keypoints share: hence a factor 3.
    """
    noise = 1.0
    model, report = map_here(tracked(6, seed=seed, noise_px=noise), tmp_path / "run")
    size = size_of(report["0000.jpg"])
    held, free = (noise**2 * colmap_covariances(model, size, free) for free in (False, True))
    ours = np.array([covariances(image) for image in report.values()])
    held, free, ours = (np.sqrt(np.trace(c, axis1=2, axis2=3)) for c in (held, free, ours))
    assert np.all(ours > 0.9 * held), ours / held
    assert np.all((ours > free / 2) & (ours < 3 * free)), ours / free


@pytest.mark.parametrize("scene", [tracked, triangles, flat_chain])
def test_seeds_agree_within_their_bounds(scene, tmp_path):
    capture = miscalibrate(scene(8, noise_px=0.5), seed=0)
    runs = [map_here(capture, tmp_path / str(seed), seed) for seed in range(3)]
    for (first, report), (second, other) in itertools.permutations(runs, 2):
        assert [one["status"] for one in report.values()] == [o["status"] for o in other.values()]
        assert compare(poses_of(first), poses_of(second), report).chi_squares.max() < CHI_SQUARE_95


def test_summary_figures_are_the_longest_axes():
    images = check(tracked())["images"].values()
    for image in images:
        variances = np.linalg.eigvalsh(covariances(image))
        assert np.all(variances > 0)
        longest = np.degrees(np.sqrt(variances[0, -1]))
        assert image["final_uncertainty"]["rotation_deg"] == pytest.approx(longest)
    assert np.ptp([size_of(image) for image in images]) < 1e-6


def test_size_is_the_larger_of_diameter_and_depth():
    """Depth is measured along the rays, from a height of 10."""
    for count, expected in [(3, 11.5), (16, 33.2)]:
        image = check(tracked(count))["images"]["0000.jpg"]
        assert size_of(image) == pytest.approx(expected, rel=0.15)


def test_noise_widens_the_bounds():
    quiet, noisy = (check(tracked(noise_px=noise))["images"] for noise in (0.3, 1.2))
    for name, image in quiet.items():
        for key in ("center", "rotation_deg"):
            assert 1.5 < noisy[name]["final_uncertainty"][key] / image["final_uncertainty"][key] < 6


def test_repeated_matches_add_no_certainty():
    """The copies have keypoints of their own, as a dense matcher's do, but the same errors."""
    capture = triangles(noise_px=0.8)
    once = check(capture)["images"]
    for (a, b), matches in capture.matches.items():
        steps = np.array([len(capture.keypoints[a]), len(capture.keypoints[b])])
        capture.matches[a, b] = np.vstack([matches + copy * steps for copy in range(9)])
    capture.keypoints = [np.tile(pixels, (9, 1)) for pixels in capture.keypoints]
    for name, image in check(capture)["images"].items():
        for key in ("center", "rotation_deg"):
            assert image["final_uncertainty"][key] > 0.7 * once[name]["final_uncertainty"][key]


@pytest.mark.parametrize("seed", range(3))
def test_intrinsics_are_within_their_bounds(seed, tmp_path):
    capture = tracked(8, seed=seed, noise_px=0.5)
    stated = pycolmap.Camera(capture.camera.todict())
    stated.params = capture.camera.params * [1.05, 1.05, 1, 1] + [0, 0, 6, -5]
    capture.stated_cameras = [stated] * 8
    model, _ = map_here(capture, tmp_path / "run")
    (camera,) = json.loads((tmp_path / "run/sparse/0/semigen.json").read_text())["cameras"]
    errors = model.camera(camera["camera_id"]).params - capture.camera.params
    assert np.all(np.abs(errors) < 3.3 * np.array(camera["final_uncertainty"])), (errors, camera)
