"""One image's pose, from its matches to posed references."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pycolmap
from numpy.typing import ArrayLike, NDArray

from semigen import _core
from semigen._base.arguments import as_bool, list_of, of_type
from semigen._base.arrays import Floats, as_pose_matrix, as_rigid, as_rows
from semigen._base.cameras import (
    check_camera,
    focal_of,
    unprojection,
    with_focal_scaled,
    with_usable_focal,
)
from semigen._base.errors import InputError
from semigen._base.options import Options, or_default, to_core


@dataclass(frozen=True)
class Reference:
    """A posed image, and the query's matches to it."""

    camera: pycolmap.Camera
    cam_from_world: pycolmap.Rigid3d | ArrayLike
    """A Rigid3d, or its 3 x 4 matrix."""
    query_points2D: ArrayLike
    """N x 2 pixels in the query."""
    points2D: ArrayLike
    """The N x 2 matching pixels in this image."""
    points3D: ArrayLike | None = None
    """N x 3 world points of the matches, with a row of NaN where a match has none."""
    visible_points3D: ArrayLike | None = None
    """Any world points that this image sees. Planes among them can fix the query's distance."""
    query_point2D_idxs: ArrayLike | None = None
    """N indices of the query's keypoints. One matched in two references serves as a 3D point."""


@dataclass(frozen=True)
class Result:
    verdict: str
    """Either "accepted" or the cause of the refusal, as in docs/report.md."""
    reason: str
    """One line for people."""
    cam_from_world: pycolmap.Rigid3d | None
    """None after a refusal."""
    camera: pycolmap.Camera
    """The query's camera, with the estimated focal length if the pose was accepted."""
    inliers: list[NDArray[np.bool_]]
    """A mask for each reference."""
    solver: str
    distance_from: str
    plane: Floats | None
    """(a, b, c, d) of a world plane under the matches to two or more references."""
    covariance: Floats
    """7 x 7, of the rotation (radians), the centre, and the log of the focal length."""
    center_sigma: float
    """As a fraction of the baseline."""
    rotation_sigma_deg: float
    focal_sigma: float
    """As a fraction of the focal length."""

    @property
    def accepted(self) -> bool:
        return self.cam_from_world is not None


def estimate_pose(
    camera: pycolmap.Camera,
    references: Sequence[Reference],
    options: Options | None = None,
    *,
    estimate_focal: bool | None = None,
) -> Result:
    """Place the image that `camera` took, or say why not. Releases the GIL.

    By default, the focal length is estimated unless `camera.has_prior_focal_length`, and a prior
    gives way only if the matches clearly call for another.

    Raises InputError for malformed input.
    """
    return estimate(
        of_type(camera, pycolmap.Camera, "camera"),
        list_of(references, Reference, "references"),
        to_core(or_default(options)).for_estimator(),
        None if estimate_focal is None else as_bool(estimate_focal, "estimate_focal"),
    )


def estimate(
    camera: pycolmap.Camera,
    references: Sequence[Reference],
    options: _core.EstimatorOptions,
    estimate_focal: bool | None,
) -> Result:
    if estimate_focal is not False:
        camera = with_usable_focal(camera)
    found, sizes = search(camera, references, options, estimate_focal)
    accepted = found.verdict == "accepted"
    return Result(
        verdict=found.verdict,
        reason=found.reason,
        cam_from_world=as_rigid(found.cam_from_world) if accepted else None,
        camera=with_focal_scaled(camera, found.focal_scale if accepted else 1),
        inliers=np.split(found.inliers, np.cumsum(sizes)[:-1]) if sizes else [],
        solver=found.solver,
        distance_from=found.distance_from,
        plane=found.plane,
        covariance=np.array(found.covariance),
        center_sigma=found.center_sigma,
        rotation_sigma_deg=found.rotation_sigma_deg,
        focal_sigma=found.focal_sigma,
    )


def search(
    camera: pycolmap.Camera,
    references: Sequence[Reference],
    options: _core.EstimatorOptions,
    estimate_focal: bool | None,
) -> tuple[_core.Result, list[int]]:
    """The best pose, accepted or not, and the number of each reference's matches."""
    check_camera(camera, "the query's camera")
    problem, sizes = _make_problem(references)
    focal = focal_of(camera, estimate_focal)
    try:
        return problem.estimate(unprojection(camera), focal, options), sizes
    except ValueError as error:
        raise InputError(str(error)) from None


def _make_problem(references: Sequence[Reference]) -> tuple[_core.Problem, list[int]]:
    if len(references) > _core.MAX_REFERENCES:
        raise InputError(f"a query takes at most {_core.MAX_REFERENCES:,} references")
    # Before any copy is made of what may be huge.
    total = sum(operator.length_hint(reference.points2D) for reference in references)
    if total > _core.MAX_MATCHES:
        raise InputError(f"a query takes at most {_core.MAX_MATCHES:,} matches")
    problem = _core.Problem(total)
    sizes: list[int] = []
    for index, reference in enumerate(references):
        name = f"references[{index}]"
        check_camera(reference.camera, f"{name}.camera")
        pixels = as_rows(reference.points2D, f"{name}.points2D", 2)
        sizes.append(len(pixels))
        points = visible = np.empty((0, 3))
        if reference.points3D is not None:
            points = as_rows(reference.points3D, f"{name}.points3D", 3, len(pixels), allow_nan=True)
        if reference.visible_points3D is not None:
            visible = as_rows(reference.visible_points3D, f"{name}.visible_points3D", 3)
        keypoints = np.full(len(pixels), -1)
        if reference.query_point2D_idxs is not None and len(pixels) > 0:
            try:
                keypoints = np.asarray(reference.query_point2D_idxs)
            except ValueError:  # It is ragged.
                keypoints = np.empty(0, int)
            if keypoints.shape != (len(pixels),) or keypoints.dtype.kind not in "iu":
                raise InputError(f"{name}.query_point2D_idxs should be {len(pixels)} integers")
        problem.add(
            as_pose_matrix(reference.cam_from_world, f"{name}.cam_from_world"),
            unprojection(reference.camera),
            as_rows(reference.query_points2D, f"{name}.query_points2D", 2, len(pixels)),
            pixels,
            points,
            visible,
            keypoints.astype(np.int64),
        )
    return problem, sizes
