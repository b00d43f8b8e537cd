"""True errors of a model's poses, in the gauge in which semigen states their uncertainty."""

from dataclasses import dataclass

import numpy as np
import pycolmap

CHI_SQUARE_95 = 7.815  # With three degrees of freedom.
MAX_ROTATION = np.radians(3)
MAX_CENTER = 0.02


def poses_of(model):
    return {image.name: image.cam_from_world() for image in map(model.image, model.reg_image_ids())}


def truth_of(capture):
    return dict(zip(capture.names, capture.poses, strict=True))


def covariances(image):
    """Of the rotation and of the centre, for an image of a report."""
    stated = image["final_uncertainty"]
    triangles = np.array([stated["rotation_covariance"], stated["center_covariance"]], float)
    return triangles[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]]


def size_of(image):
    """The model's size, which is the unit of the stated uncertainty of a centre."""
    largest = np.linalg.eigvalsh(covariances(image)[1])[-1]
    return np.sqrt(largest) / image["final_uncertainty"]["center"]


def alignment(centers, size, chosen):
    """The matrix that takes the best similarity on `chosen` out of stacked (turn, shift) errors."""
    by_similarity = np.concatenate(
        [
            np.block(
                [[np.eye(3), np.zeros((3, 4))], [np.cross(c, np.eye(3)), np.eye(3), c[:, None]]]
            )
            for c in centers - centers.mean(axis=0)
        ]
    )
    weights = np.outer(chosen, np.repeat([1 / MAX_ROTATION, 1 / (MAX_CENTER * size)], 3)).ravel()
    fit = np.linalg.pinv(weights[:, None] * by_similarity) * weights
    return np.eye(len(weights)) - by_similarity @ fit


def rotation_vector(matrix):
    quaternion = pycolmap.Rotation3d(matrix).quat
    half_sine = quaternion[:3] * np.copysign(1, quaternion[3])
    return 2 * half_sine / np.sinc(np.arcsin(min(np.linalg.norm(half_sine), 1)) / np.pi)


@dataclass
class Errors:
    """Indexed by image, and then by 0 for the rotation or 1 for the centre."""

    names: list
    true: np.ndarray
    stated: np.ndarray
    size: float
    model_from_truth: np.ndarray  # The rotation and the scale.

    @property
    def chi_squares(self):
        whitened = np.linalg.solve(self.stated, self.true[..., None])[..., 0]
        return np.sum(self.true * whitened, axis=-1)

    @property
    def over_limits(self):
        """The larger of an image's two errors, each over the limit of a determined pose."""
        lengths = np.linalg.norm(self.true, axis=-1)
        return np.max(lengths / [MAX_ROTATION, MAX_CENTER * self.size], axis=1)


def compare(poses, truth, report):
    """All three are by name. The alignment is on the images that are not undetermined."""
    names = sorted(poses.keys() & truth.keys())
    chosen = np.array([report[name]["status"] != "undetermined" for name in names])
    chosen |= np.count_nonzero(chosen) < 2
    turns = np.array(
        [poses[name].rotation.matrix().T @ truth[name].rotation.matrix() for name in names]
    )
    left, _, right = np.linalg.svd(turns[chosen].sum(axis=0))
    left[:, 2] *= np.linalg.det(left @ right)
    turn = left @ right
    ours, true = (
        np.array([p[name].inverse().translation for name in names]) for p in (poses, truth)
    )
    ours, true = ours - ours[chosen].mean(axis=0), (true - true[chosen].mean(axis=0)) @ turn.T
    scale = np.vdot(ours[chosen], true[chosen]) / np.vdot(true[chosen], true[chosen])
    rough = np.hstack([[rotation_vector(one @ turn.T) for one in turns], ours - scale * true])
    size = size_of(report[names[0]])
    aligned = alignment(ours, size, chosen) @ rough.ravel()
    stated = np.array([covariances(report[name]) for name in names])
    return Errors(names, aligned.reshape(-1, 2, 3), stated, size, scale * turn)
