"""A pose in the model from unverified matches, and its confirmation.

The matches to all references go into one call of the estimator, the best ones first. Its pose need
not be accepted, since it only guides the matching.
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
from semigen._rematching.geometry import from_pose
from semigen._rematching.guided import confirms, match_guided
from semigen._rematching.nearest_descriptors import NearestDescriptors

# Each try takes more of the matches, of which fewer are right.
_RATIOS = (0.75, 0.82, 0.88)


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


def confirmed_pairs(
    camera: pycolmap.Camera, views: list[View], options: _core.EstimatorOptions, max_error: float
) -> list[pycolmap.TwoViewGeometry]:
    """The pair with each view under the best pose that is confirmed. Empty if none is."""
    best: list[pycolmap.TwoViewGeometry] = []
    for ratio in _RATIOS:
        unguided = [view.nearest.unguided(ratio) for view in views]
        references = [view.as_reference(m) for view, m in zip(views, unguided, strict=True)]
        found, _ = search(camera, references, options, None)
        if not np.any(found.inliers):
            continue
        own = with_focal_scaled(camera, found.focal_scale)
        world_from_query = as_rigid(found.cam_from_world).inverse()
        guided, pairs = [], []
        for view, used in zip(views, unguided, strict=True):
            cameras = own, camera_of(view.image)
            relative = view.image.cam_from_world() * world_from_query
            guided.append(match_guided(view.nearest, cameras, relative, used, max_error))
            pairs.append(from_pose(cameras, relative, guided[-1].trusted()))
        new, expected = sum(one.new for one in guided), sum(one.new_by_chance for one in guided)
        pycolmap.logging.info(
            f"semigen: pooled matches below a ratio of {ratio} give a pose with "
            f"{np.count_nonzero(found.inliers)} inliers, and guided matching finds {new} more, "
            f"where chance gives {expected:.1f}"
        )
        if confirms(guided):
            best = max(best, pairs, key=lambda some: sum(len(one.inlier_matches) for one in some))
    return best
