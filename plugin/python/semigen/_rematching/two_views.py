"""Matches and verifies one pair of images, which needs no model."""

import numpy as np
import pycolmap

from semigen import _core
from semigen._io.extended_database import Matches
from semigen._rematching.coherence import coherent
from semigen._rematching.geometry import Cameras, from_pose
from semigen._rematching.guided import confirms, match_guided
from semigen._rematching.nearest_descriptors import NearestDescriptors

_RATIO = 0.9
_MOST_SEEDS = 2000
_FEWEST_SEEDS = 10
_MOST_TRIALS = 500
# COLMAP's 15 inliers come about by chance now and then, and most of these pairs do not overlap.
# Seven matches fit any two-view geometry, and each of the others does so with this probability.
_FREE_MATCHES = 7
_CHANCE_OF_A_MATCH = 0.04
_LOG_CHANCE_OF_A_PAIR = -25


def is_beyond_chance(num_inliers: int, num_matches: int) -> bool:
    hits, trials = num_inliers - _FREE_MATCHES, num_matches - _FREE_MATCHES
    return _core.log_chance(hits, trials, _CHANCE_OF_A_MATCH) <= _LOG_CHANCE_OF_A_PAIR


def seeds_of(nearest: NearestDescriptors) -> Matches:
    """The matches that a geometry is drawn from. Images that do not overlap have few."""
    return coherent(nearest.unguided(_RATIO)[:_MOST_SEEDS], nearest.pixels)


def verify(
    nearest: NearestDescriptors, seeds: Matches, cameras: Cameras, max_error: float, seed: int
) -> pycolmap.TwoViewGeometry | None:
    """A pose from the seeds guides more matches, and COLMAP verifies them all."""
    if len(seeds) < _FEWEST_SEEDS:
        return None
    options = pycolmap.TwoViewGeometryOptions()
    options.ransac.random_seed = seed % 2**31
    options.ransac.max_error = max_error
    options.ransac.max_num_trials = _MOST_TRIALS
    first, second = (pixels.astype(float) for pixels in nearest.pixels)
    found = pycolmap.estimate_relative_pose(
        cameras[0], first[seeds[:, 0]], cameras[1], second[seeds[:, 1]], options.ransac
    )
    if found is None or found["num_inliers"] < _FEWEST_SEEDS:
        return None
    pose = found["cam2_from_cam1"]
    guided = match_guided(nearest, cameras, pose, seeds, max_error)
    if not (is_beyond_chance(found["num_inliers"], len(seeds)) or confirms([guided])):
        return None
    more = coherent(guided.matches, nearest.pixels)
    matches = nearest.one_to_one(np.vstack([seeds, more]))
    geometry = pycolmap.estimate_two_view_geometry(
        cameras[0], first, cameras[1], second, matches, options
    )
    is_overlay = geometry.config == pycolmap.TwoViewGeometryConfiguration.WATERMARK
    if is_overlay or len(geometry.inlier_matches) < options.min_num_inliers:
        return None
    if geometry.F is None:
        geometry.F = from_pose(cameras, pose, matches).F
    return geometry
