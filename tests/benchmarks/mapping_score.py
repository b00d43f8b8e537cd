"""Scores the largest of a mapper's models against a scene's reference poses.

The model is aligned by the sampled similarity that places the most images. An image is placed if
it is within 2% of the scene's diameter and, where the reference has rotations, within 3 degrees.
Every other registered image is misplaced.
"""

import hashlib
import itertools
import math
from dataclasses import dataclass

import numpy as np
import pycolmap

SHARE_OF_DIAMETER = 0.02
DEGREES = 3.0
SAMPLES = 300
FITS_PER_SAMPLE = 3
STATUSES = ("verified", "assumed", "undetermined")


@dataclass
class Poses:
    centers: np.ndarray
    rotations: np.ndarray | None  # Camera from world.


def _reference(scene, names):
    """The reference poses of these images, and the diameter of the whole scene."""
    lines = map(str.split, (scene / "reference.txt").read_text().splitlines()[1:])
    table = {words[0]: np.array(words[2:], float) for words in lines if words}
    diameter = max(math.dist(a[:3], b[:3]) for a, b in itertools.combinations(table.values(), 2))
    rows = np.array([table[name] for name in names])
    if rows.shape[1] == 3:
        return Poses(rows, None), diameter
    xyzw = rows[:, [4, 5, 6, 3]] / np.linalg.norm(rows[:, 3:], axis=1, keepdims=True)
    return Poses(rows[:, :3], np.array([pycolmap.Rotation3d(q).matrix() for q in xyzw])), diameter


def _nearest_rotation(matrix):
    left, _, right = np.linalg.svd(matrix)
    left[:, 2] *= np.sign(np.linalg.det(left) * np.linalg.det(right))
    return left @ right


def _errors(model, reference, chosen):
    """All images' distances and angles, under the similarity that fits the chosen ones."""
    source, target = (p.centers - p.centers[chosen].mean(axis=0) for p in (model, reference))
    if reference.rotations is None:
        turn = _nearest_rotation(np.einsum("ni,nj->ij", target[chosen], source[chosen]))
        angles = np.zeros(len(source))
    else:
        turns = np.einsum("nki,nkj->nij", reference.rotations, model.rotations)
        turn = _nearest_rotation(turns[chosen].sum(axis=0))
        chords = np.linalg.norm(turns - turn, axis=(1, 2))
        angles = np.degrees(2 * np.arcsin(np.minimum(chords / math.sqrt(8), 1)))
    source = source @ turn.T
    spread = np.vdot(source[chosen], source[chosen])
    scale = max(0, np.vdot(source[chosen], target[chosen]) / spread) if spread else 0
    return np.linalg.norm(target - scale * source, axis=1), angles


def _alignments(model, reference, tolerance):
    """Yields who is placed, the distances and the angles, for fits that start at a few images."""
    count = len(model.centers)
    size = min(count, 3 if reference.rotations is None else 2)
    starts = np.array(list(itertools.combinations(range(count), size)))
    # On a bent model, another draw can move a count by one. Published figures rest on this one.
    for chosen in np.random.default_rng(0).permutation(starts)[:SAMPLES]:
        for _ in range(FITS_PER_SAMPLE):
            distances, angles = _errors(model, reference, chosen)
            chosen = (distances < tolerance) & (angles < DEGREES)
            yield chosen, distances, angles
            if np.count_nonzero(chosen) < 3:
                break


def _digest(folder):
    """Of COLMAP's own files. The plugin's report holds times, which never repeat."""
    digest = hashlib.sha256()
    for file in sorted(folder.glob("*.bin")):
        digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()[:16]


def _best_fit(scene, images):
    """The names of the misplaced ones of `images`, and everyone's distances and angles."""
    names = [image.name for image in images]
    reference, diameter = _reference(scene, names)
    model = Poses(
        np.array([image.projection_center() for image in images]),
        np.array([image.cam_from_world().rotation.matrix() for image in images]),
    )
    placed, distances, angles = max(
        _alignments(model, reference, SHARE_OF_DIAMETER * diameter),
        key=lambda fit: (np.count_nonzero(fit[0]), -np.median(fit[1])),
    )
    misplaced = list(itertools.compress(names, ~placed))
    return misplaced, distances, None if reference.rotations is None else angles


def count_statuses(scene, statuses):
    """How many images have each status, and how many of those are misplaced.

    `statuses` has the status of each image by name, for each model's folder.
    """
    counts = {status: {"images": 0, "misplaced": 0} for status in STATUSES}
    for folder, by_name in statuses.items():
        model = pycolmap.Reconstruction(folder)
        images = sorted(map(model.image, model.reg_image_ids()), key=lambda image: image.name)
        misplaced = _best_fit(scene, images)[0] if len(images) > 1 else by_name
        for name, status in by_name.items():
            counts[status]["images"] += 1
            counts[status]["misplaced"] += name in misplaced
    return counts


def score(scene, output):
    """The figures of one run, ready for JSON. The errors are medians over registered images."""
    folders = [file.parent for file in sorted(output.glob("*/images.bin"))]
    models = {folder: pycolmap.Reconstruction(folder) for folder in folders}
    figures = {"models": len(models), "registered": 0, "placed": 0, "misplaced": 0}
    if not models:
        return figures
    folder, largest = max(models.items(), key=lambda item: item[1].num_reg_images())
    images = sorted(map(largest.image, largest.reg_image_ids()), key=lambda image: image.name)
    largest.update_point_3d_errors()
    cameras = {image.camera_id: image.camera for image in images}
    figures |= {
        "folder": folder.name,
        "registered": len(images),
        "misplaced": len(images),
        "points": largest.num_points3D(),
        "track_length": largest.compute_mean_track_length(),
        "pixels": largest.compute_mean_reprojection_error(),
        "hash": _digest(folder),
        "focal_lengths": {i: round(c.mean_focal_length(), 2) for i, c in sorted(cameras.items())},
    }
    if len(images) < 2:
        return figures
    misplaced, distances, angles = _best_fit(scene, images)
    return figures | {
        "placed": len(images) - len(misplaced),
        "misplaced": len(misplaced),
        "misplaced_names": misplaced,
        "center_error": float(np.median(distances)),
        "degrees": None if angles is None else float(np.median(angles)),
    }
