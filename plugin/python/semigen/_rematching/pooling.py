"""The second and third step: a pose from unverified matches, and its confirmation.

The matches to all references go into one call of the estimator, the best ones first. Its pose need
not be accepted, since it only guides the matching. Guided matches that were not among its input are
new evidence, but some fit any pose. So they are counted along wrong lines too.
"""

from dataclasses import dataclass

import numpy as np
import pycolmap

from semigen import _core
from semigen._base.arrays import as_rigid
from semigen._base.cameras import with_focal_scaled
from semigen._base.model_parts import camera_of
from semigen._estimation.pose import Reference, search
from semigen._io.extended_database import Matches
from semigen._rematching.nearest_descriptors import NearestDescriptors

# Each try takes more of the matches, of which fewer are right.
_RATIOS = (0.75, 0.82, 0.88)
# Chance is measured with the epipolar lines so many thresholds off.
_WRONG_SHIFTS = (-12, -8, -5, 5, 8, 12)
# All references together must beat chance by this many of its standard deviations.
_CONFIRMING_SIGMAS = 8
# A pair is kept if at most one in so many of its matches is there by chance.
_TRUE_TO_CHANCE = 4
MIN_MATCHES = 4


@dataclass(frozen=True)
class View:
    """A registered image, and how the query's features resemble its own."""

    image: pycolmap.Image
    nearest: NearestDescriptors
    points: np.ndarray
    """The 3D point of each of its features, or NaN."""
    visible_points: np.ndarray

    def as_reference(self, matches: Matches) -> Reference:
        own, theirs = self.nearest.pixels
        return Reference(
            camera_of(self.image),
            self.image.cam_from_world(),
            own[matches[:, 0]],
            theirs[matches[:, 1]],
            self.points[matches[:, 1]],
            self.visible_points,
            matches[:, 0],
        )


@dataclass(frozen=True)
class _Guided:
    matches: Matches
    by_chance: float
    new: int
    new_by_chance: float

    def trusted(self) -> Matches:
        is_enough = len(self.matches) >= max(MIN_MATCHES, _TRUE_TO_CHANCE * self.by_chance)
        return self.matches if is_enough else self.matches[:0]


def _match_guided(
    view: View, camera: pycolmap.Camera, pose: pycolmap.Rigid3d, used: Matches, max_error: float
) -> _Guided:
    cameras = camera, camera_of(view.image)
    relative = view.image.cam_from_world() * pose.inverse()
    shifts = max_error * np.array([0, *_WRONG_SHIFTS])
    tries = view.nearest.guided(cameras, relative, max_error, shifts.tolist())
    new = [np.count_nonzero(~np.isin(matches[:, 0], used[:, 0])) for matches in tries]
    by_chance = np.mean([len(matches) for matches in tries[1:]])
    return _Guided(tries[0], float(by_chance), int(new[0]), float(np.mean(new[1:])))


def confirmed_matches(
    camera: pycolmap.Camera, views: list[View], options: _core.EstimatorOptions, max_error: float
) -> list[Matches]:
    """The matches to each view under the best pose that is confirmed. Empty if none is."""
    best: list[Matches] = []
    for ratio in _RATIOS:
        unguided = [view.nearest.unguided(ratio) for view in views]
        references = [view.as_reference(m) for view, m in zip(views, unguided, strict=True)]
        found, _ = search(camera, references, options, None)
        if not np.any(found.inliers):
            continue
        own = with_focal_scaled(camera, found.focal_scale)
        guided = [
            _match_guided(view, own, as_rigid(found.cam_from_world), used, max_error)
            for view, used in zip(views, unguided, strict=True)
        ]
        new, expected = sum(one.new for one in guided), sum(one.new_by_chance for one in guided)
        pycolmap.logging.info(
            f"semigen: pooled matches below a ratio of {ratio} give a pose with "
            f"{np.count_nonzero(found.inliers)} inliers, and guided matching finds {new} more, "
            f"where chance gives {expected:.1f}"
        )
        if new > expected + _CONFIRMING_SIGMAS * np.sqrt(max(1, expected)):
            best = max(best, [one.trusted() for one in guided], key=lambda m: sum(map(len, m)))
    return best
