"""Captures whose evidence is of one known kind, and the statuses that the check gives them."""

import tempfile
from pathlib import Path

import numpy as np
import pycolmap
from captures import FOOTPRINT, Capture, bumpy, center_of, make_camera, strip, zigzag
from running import Outcome

import semigen
from semigen._mapping.checking import describe
from semigen._mapping.limits import Limits


def tracked(count=6, points=60, **options):
    """Every point is seen in three images."""
    capture = zigzag(count, **options)
    for first in range(count - 2):
        capture.add_tracks([first, first + 1, first + 2], points)
    return capture


def triangles(count=6, points=80, reach=3, **options):
    """No point is seen in three images, but fat triangles hold together without any one pair."""
    return zigzag(count, **options).match_pairs(reach=reach, count=points)


def flat_chain(count=6, points=100, **options):
    """Only the ground's plane carries the scale."""
    return strip(count, **options).match_pairs(count=points)


def rough_chain(count=6, points=100, **options):
    """Nothing carries the scale."""
    return strip(count, ground=bumpy, **options).match_pairs(count=points)


def with_a_tail(count, **options):
    """Five images that tracks tie together, and then a chain over rough ground."""
    capture = strip(5 + count, overlap=0.7, ground=bumpy, **options)
    rng = np.random.default_rng(0)
    for image in range(5, 5 + count):
        center = center_of(capture.poses[image - 1]) + np.array([0.6 * FOOTPRINT, 0, 0])
        rotation = capture.poses[image].rotation
        center[1] = rng.uniform(-0.1, 0.1)
        capture.poses[image] = pycolmap.Rigid3d(rotation, -(rotation * center))
        capture.add_tracks([image - 1, image], 100)
    for first in range(3):
        capture.add_tracks([first, first + 1, first + 2], 80)
    return capture


def look_at(center, target):
    forward = (target - center) / np.linalg.norm(target - center)
    right = np.cross(forward, [0, 0, 1])
    right /= np.linalg.norm(right)
    rotation = pycolmap.Rotation3d(np.array([right, np.cross(forward, right), forward]))
    return pycolmap.Rigid3d(rotation, -(rotation * center))


def observe(capture, images, points):
    """Match those of `points` that all of `images` see."""
    for image in images:
        points = points[capture.project(capture.poses[image], points)[1]]
    indices = {
        image: capture.add_keypoints(image, capture.project(capture.poses[image], points)[0])
        for image in images
    }
    for a, b in ((a, b) for a in images for b in images if a < b):
        old = capture.matches.get((a, b), np.empty((0, 2), int))
        capture.matches[a, b] = np.vstack([old, np.column_stack([indices[a], indices[b]])])


def ring(count=14, points=50, focal=3300.0, **options):
    """A turntable: every photo is aimed at one point, from one height and distance."""
    angles = 2 * np.pi * np.arange(count) / count
    centers = 10 * np.column_stack([np.cos(angles), np.sin(angles), np.full(count, 0.1)])
    poses = [look_at(center, np.zeros(3)) for center in centers]
    capture = Capture(poses, camera=make_camera(focal=focal), **options)
    for first in range(count):
        cloud = capture.rng.uniform(-1, 1, (points, 3)) * 2600 / focal
        observe(capture, [(first + step) % count for step in range(3)], cloud)
    return capture


def tripod_pan(count=6, **options):
    """Photos from one spot, 15 degrees apart."""
    angles = np.radians(15) * np.arange(count)
    poses = [look_at(np.zeros(3), np.array([np.cos(a), np.sin(a), 0.05 * a])) for a in angles]
    capture = Capture(poses, **options)
    for first in range(count - 2):
        cloud = capture.rng.uniform([-3, -4, 6], [3, 4, 20], (150, 3))
        observe(capture, [first, first + 1, first + 2], poses[first + 1].inverse() * cloud)
    return capture


def zoom(capture, factors):
    """Magnify each image about its middle, and leave the database's camera as it is."""
    middle = np.array([capture.camera.width, capture.camera.height]) / 2
    capture.keypoints = [
        middle + factor * (pixels - middle)
        for pixels, factor in zip(capture.keypoints, factors, strict=True)
    ]
    return capture


def miscalibrate(capture, seed):
    """Give the photos the errors of a real camera, which the database does not know of.

    The standard deviations are 3% for the focal length, 1% of half the diagonal for the principal
    point, 0.1% of it for the distortion in the corners, and 0.1% for each photo's zoom by focusing.
    """
    rng = np.random.default_rng([seed, 1])
    middle = np.array([capture.camera.width, capture.camera.height]) / 2
    unit = np.linalg.norm(middle)
    focal, distortion, shift = rng.normal(1, 0.03), rng.normal(0, 0.001), rng.normal(0, 0.01, 2)
    for image, pixels in enumerate(capture.keypoints):
        radii = (pixels - middle) / unit
        radii *= 1 + distortion * np.sum(radii**2, axis=1, keepdims=True)
        capture.keypoints[image] = middle + unit * (focal * rng.normal(1, 0.001) * radii + shift)
    return capture


def displaced(poses, images, pivot, turn_deg=(0, 0, 0), scale=1.0):
    """The poses, with those of `images` turned and scaled about the centre of image `pivot`."""
    point = center_of(poses[pivot])
    rotation = pycolmap.Rotation3d(np.radians(turn_deg))
    motion = pycolmap.Sim3d(scale, rotation, point - scale * (rotation * point))
    return [motion.transform_camera_world(p) if i in images else p for i, p in enumerate(poses)]


def check(capture, model=None, seed=0):
    """The check's JSON, by default of the true poses, with `images` by name."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (model or capture.model(range(len(capture.poses)))).write(folder)
        database = capture.write(folder / "database.db")
        (found,) = describe(database, {folder: Limits({}, semigen.Options(random_seed=seed))}, None)
    return found | {"images": {image["name"]: image for image in found["images"]}}


def statuses(images):
    """Of the registered images, as "verified" or as "assumed: plane"."""
    return [
        ": ".join(image[key] for key in ("status", "status_reason") if key in image)
        for image in images.values()
        if "status" in image
    ]


def map_here(capture, folder, seed=0):
    """The largest model and its report by name. This saves the time of a command's start."""
    folder.mkdir()
    options = {"num_threads": 1, "min_model_size": 3, "extract_colors": False, "random_seed": seed}
    models = semigen.incremental_mapping(
        capture.write(folder / "database.db"),
        folder,
        folder / "sparse",
        options,
        semi_generalized=semigen.Options(random_seed=seed),
    )
    return models[0], Outcome(folder / "sparse" / "0", "").report
