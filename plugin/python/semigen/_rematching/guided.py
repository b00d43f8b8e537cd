"""Matches under a pose, and the test of that pose.

Guided matches that did not go into the pose are new evidence, but some fit any pose. So they are
counted along wrong lines too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pycolmap

from semigen._io.extended_database import Matches
from semigen._rematching.nearest_descriptors import NearestDescriptors

# Chance is measured with the epipolar lines so many thresholds off.
_WRONG_SHIFTS = (-12, -8, -5, 5, 8, 12)
# New matches must beat chance by this many of its standard deviations.
_CONFIRMING_SIGMAS = 8
# A pair is kept if at most one in so many of its matches is there by chance.
_TRUE_TO_CHANCE = 4
MIN_MATCHES = 4


@dataclass(frozen=True)
class Guided:
    matches: Matches
    by_chance: float
    new: int
    new_by_chance: float

    def trusted(self) -> Matches:
        is_enough = len(self.matches) >= max(MIN_MATCHES, _TRUE_TO_CHANCE * self.by_chance)
        return self.matches if is_enough else self.matches[:0]


def match_guided(
    nearest: NearestDescriptors,
    cameras: tuple[pycolmap.Camera, pycolmap.Camera],
    second_from_first: pycolmap.Rigid3d,
    used: Matches,
    max_error: float,
) -> Guided:
    shifts = max_error * np.array([0, *_WRONG_SHIFTS])
    tries = nearest.guided(cameras, second_from_first, max_error, shifts.tolist())
    new = [np.count_nonzero(~np.isin(matches[:, 0], used[:, 0])) for matches in tries]
    by_chance = np.mean([len(matches) for matches in tries[1:]])
    return Guided(tries[0], float(by_chance), int(new[0]), float(np.mean(new[1:])))


def confirms(guided: Sequence[Guided]) -> bool:
    new, expected = sum(one.new for one in guided), sum(one.new_by_chance for one in guided)
    return bool(new > expected + _CONFIRMING_SIGMAS * np.sqrt(max(1, expected)))
