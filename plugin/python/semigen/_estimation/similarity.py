"""The similarity between two reconstructions, from the matches between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pycolmap
from numpy.typing import ArrayLike, NDArray

from semigen import _core
from semigen._base.arguments import list_of
from semigen._base.arrays import as_pose_matrix, as_rigid, as_rows
from semigen._base.cameras import check_camera, unprojection
from semigen._base.errors import InputError
from semigen._base.options import Options, or_default, to_core


@dataclass(frozen=True)
class PosedImage:
    """An image of one of the two reconstructions."""

    camera: pycolmap.Camera
    cam_from_world: pycolmap.Rigid3d | ArrayLike
    """A Rigid3d, or its 3 x 4 matrix."""
    visible_points3D: ArrayLike | None = None
    """Any points of its reconstruction that it sees. Planes among them can fix a scale."""


@dataclass(frozen=True)
class CrossPair:
    """The verified matches between an image of each reconstruction."""

    first_image: int
    """An index into the first reconstruction's images."""
    second_image: int
    first_points2D: ArrayLike
    """N x 2 pixels."""
    second_points2D: ArrayLike
    first_points3D: ArrayLike | None = None
    """N x 3 points of the first reconstruction, with a row of NaN where a keypoint has none."""
    second_points3D: ArrayLike | None = None


@dataclass(frozen=True)
class SimilarityResult:
    verdict: str
    """Either "accepted" or the cause of the refusal, as in docs/report.md."""
    reason: str
    """One line for people."""
    first_from_second: pycolmap.Sim3d | None
    """None after a refusal."""
    inliers: list[NDArray[np.bool_]]
    """A mask for each pair."""
    distance_from: str
    center_sigma: float
    """As a fraction of the best pair's baseline."""
    rotation_sigma_deg: float
    scale_sigma: float
    """As a fraction of the scale."""

    @property
    def accepted(self) -> bool:
        return self.first_from_second is not None


def estimate_similarity(
    first: Sequence[PosedImage],
    second: Sequence[PosedImage],
    pairs: Sequence[CrossPair],
    options: Options | None = None,
) -> SimilarityResult:
    """Place the second reconstruction in the first, or say why not. Releases the GIL.

    An image that both have is listed in both, with its pairs to either.

    Raises InputError for malformed input.
    """
    problem = _core.SimilarityProblem()
    sides = {
        "first": list_of(first, PosedImage, "first"),
        "second": list_of(second, PosedImage, "second"),
    }
    for side, (name, images) in enumerate(sides.items()):
        for index, image in enumerate(images):
            check_camera(image.camera, f"{name}[{index}].camera")
            visible = np.empty((0, 3)) if image.visible_points3D is None else image.visible_points3D
            problem.add_image(
                side,
                as_pose_matrix(image.cam_from_world, f"{name}[{index}].cam_from_world"),
                as_rows(visible, f"{name}[{index}].visible_points3D", 3),
            )
    for index, pair in enumerate(list_of(pairs, CrossPair, "pairs")):
        _add_pair(problem, pair, sides, f"pairs[{index}]")
    try:
        found = problem.estimate(to_core(or_default(options)).for_estimator())
    except ValueError as error:
        raise InputError(str(error)) from None
    similarity = None
    if found.verdict == "accepted":
        motion = as_rigid(found.motion)
        similarity = pycolmap.Sim3d(found.scale, motion.rotation, motion.translation)
    return SimilarityResult(
        verdict=found.verdict,
        reason=found.reason,
        first_from_second=similarity,
        inliers=[np.array(mask, bool) for mask in found.inliers],
        distance_from=found.distance_from,
        center_sigma=found.center_sigma,
        rotation_sigma_deg=found.rotation_sigma_deg,
        scale_sigma=found.scale_sigma,
    )


def _add_pair(
    problem: _core.SimilarityProblem,
    pair: CrossPair,
    sides: dict[str, list[PosedImage]],
    name: str,
) -> None:
    size = len(as_rows(pair.first_points2D, f"{name}.first_points2D", 2))
    indices, cameras, pixels, points = [], [], [], []
    for side, images in sides.items():
        index = getattr(pair, f"{side}_image")
        if not (isinstance(index, int | np.integer) and 0 <= index < len(images)):
            raise InputError(f"{name}.{side}_image is not an index into {side}")
        indices.append(int(index))
        cameras.append(unprojection(images[indices[-1]].camera))
        pixels.append(
            as_rows(getattr(pair, f"{side}_points2D"), f"{name}.{side}_points2D", 2, size)
        )
        given = getattr(pair, f"{side}_points3D")
        given = np.full((size, 3), np.nan) if given is None else given
        points.append(as_rows(given, f"{name}.{side}_points3D", 3, size, allow_nan=True))
    problem.add_pair(indices, cameras, pixels, points)
