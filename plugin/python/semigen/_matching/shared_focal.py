"""Whether the fundamental matrices of pairs allow their images one focal length."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from semigen._base.arrays import Floats

_FOCALS = np.geomspace(0.25, 12, 120)  # In units of the longer side.
_LARGEST_GAP = 0.1
_MANY_INLIERS, _FEWEST_INLIERS = 100, 30
_FEWEST_PAIRS, _MOST_PAIRS = 3, 5000
# Noise and distortion set up to three in ten of one camera's pairs against it.
_SHARE_AGAINST_ALL, _SHARE_AGAINST_ONE = 0.4, 0.8


class Pair(NamedTuple):
    images: tuple[int, int]
    num_inliers: int
    fundamental: Floats


def _misfits(fundamentals: Floats, focal: float, width: int, height: int) -> list[bool]:
    """Which essential matrices have unequal singular values (Mendonca and Cipolla, CVPR 1999).

    Between two views side by side, these differ as the focal lengths do.
    """
    calibration = np.array([[focal, 0, width / 2], [0, focal, height / 2], [0, 0, 1]])
    values = np.linalg.svd(calibration.T @ fundamentals @ calibration, compute_uv=False)
    return list(values[:, 1] < (1 - _LARGEST_GAP) * values[:, 0])


def with_one_focal(images: set[int], pairs: list[Pair], width: int, height: int) -> set[int]:
    """These images, but for those whose pairs speak against a focal length common to all."""
    own = [p for p in pairs if images.issuperset(p.images) and p.num_inliers >= _FEWEST_INLIERS]
    strong = [pair for pair in own if pair.num_inliers >= _MANY_INLIERS]
    voters = strong if len(strong) >= _FEWEST_PAIRS else own
    if len(voters) < _FEWEST_PAIRS:
        return images
    voters = voters[:: 1 + len(voters) // _MOST_PAIRS]
    fundamentals = np.array([pair.fundamental for pair in voters])
    focals = _FOCALS * max(width, height)
    misfits = min((_misfits(fundamentals, focal, width, height) for focal in focals), key=sum)
    if sum(misfits) > _SHARE_AGAINST_ALL * len(voters):
        return set()
    votes = Counter(image for pair in voters for image in pair.images)
    against = Counter(
        i for pair, no in zip(voters, misfits, strict=True) if no for i in pair.images
    )
    return {i for i in images if against[i] < max(_FEWEST_PAIRS, _SHARE_AGAINST_ONE * votes[i])}
