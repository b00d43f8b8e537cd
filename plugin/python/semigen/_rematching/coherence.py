"""Tells matches that move with their neighbours, as those on a surface do, from scattered ones.

It needs no camera, and so it lets the ratio test be loose and keeps RANSAC short.
"""

import numpy as np
from numpy.typing import NDArray

from semigen._io.extended_database import Matches

_NEIGHBOURS = 8
_SHARED = 3
_ROWS_AT_ONCE = 256


def _neighbours(pixels: NDArray[np.float32]) -> NDArray[np.intp]:
    found = np.empty((len(pixels), _NEIGHBOURS), np.intp)
    x, y = pixels.T.copy()
    for start in range(0, len(pixels), _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, len(pixels)))
        distances = (x[rows, None] - x) ** 2 + (y[rows, None] - y) ** 2
        distances[rows - start, rows] = np.inf
        for rank in range(_NEIGHBOURS):
            found[rows, rank] = nearest = distances.argmin(axis=1)
            distances[rows - start, nearest] = np.inf
    return found


def coherent(matches: Matches, pixels: tuple[NDArray[np.float32], ...]) -> Matches:
    """Those whose nearest matches in one image are partly their nearest in the other."""
    if len(matches) <= _NEIGHBOURS:
        return matches[:0]
    first, second = (_neighbours(own[matches[:, side]]) for side, own in enumerate(pixels))
    shared = np.count_nonzero(first[:, :, None] == second[:, None, :], axis=(1, 2))
    kept: Matches = matches[shared >= _SHARED]
    return kept
