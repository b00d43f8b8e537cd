"""Each feature's nearest descriptors in another image, from which matches are drawn twice.

An estimate needs its matches ranked, and the confirmation needs them along several lines.
pycolmap's matcher gives no ranks, and its guided matching starts anew for each.
"""

from collections.abc import Sequence

import numpy as np
import pycolmap
from numpy.typing import NDArray

from semigen._base.arrays import Floats
from semigen._io.extended_database import Matches
from semigen._rematching.features import Features

NUM_NEAREST = 8
_ROWS_AT_ONCE = 128
_DESCRIPTOR_NORM = 512
# A guided match is this much nearer than the last of the nearest, or than the next on its line.
_GUIDED_RATIO = 0.8


class NearestDescriptors:
    """Both images need at least NUM_NEAREST features."""

    def __init__(self, query: Features, reference: Features) -> None:
        self.pixels = query.pixels, reference.pixels
        theirs = reference.descriptors.astype(np.float32).T
        self._nearest = np.empty((len(query.pixels), NUM_NEAREST), np.uint32)
        products = np.empty(self._nearest.shape, np.float32)
        for start in range(0, len(query.pixels), _ROWS_AT_ONCE):
            block = query.descriptors[start : start + _ROWS_AT_ONCE].astype(np.float32) @ theirs
            rows = np.arange(len(block))
            for rank in range(NUM_NEAREST):
                best = self._nearest[start + rows, rank] = block.argmax(axis=1)
                products[start + rows, rank] = block[rows, best]
                block[rows, best] = -1
        self._angles = np.maximum(np.arccos(np.minimum(1, products / _DESCRIPTOR_NORM**2)), 1e-3)

    def one_to_one(self, matches: Matches) -> Matches:
        """Earlier matches win. A keypoint with two orientations is two features at one place."""
        for side, own in enumerate(self.pixels):
            x, y = np.round(own[matches[:, side]] / 2).astype(np.int64).T
            matches = matches[np.sort(np.unique((x << 32) + y, return_index=True)[1])]
        return matches

    def _ranked(self, ranks: NDArray[np.int64], ratios: Floats, max_ratio: float) -> Matches:
        rows = np.argsort(ratios, kind="stable")[: np.count_nonzero(ratios < max_ratio)]
        matches = np.column_stack([rows, self._nearest[rows, ranks[rows]]]).astype(np.uint32)
        return self.one_to_one(matches)

    def unguided(self, max_ratio: float) -> Matches:
        """By Lowe's ratio test, the best first."""
        first = np.zeros(len(self._angles), int)
        return self._ranked(first, self._angles[:, 0] / self._angles[:, 1], max_ratio)

    def guided(
        self,
        cameras: tuple[pycolmap.Camera, pycolmap.Camera],
        reference_from_query: pycolmap.Rigid3d,
        max_error: float,
        shifts: Sequence[float],
    ) -> list[Matches]:
        """A feature competes only with those on its epipolar line, and in front of the cameras.

        There is a result for each of `shifts`, which moves all lines sideways by so many pixels.
        """
        own, theirs = (
            np.asarray(camera.cam_ray_from_img(pixels.astype(float)))
            for camera, pixels in zip(cameras, self.pixels, strict=True)
        )
        own = own @ reference_from_query.rotation.matrix().T
        theirs = theirs[self._nearest]
        baseline = reference_from_query.translation
        normals = np.cross(baseline, own)
        with np.errstate(invalid="ignore", divide="ignore"):
            errors = (
                np.einsum("nk,nck->nc", normals, theirs) / np.linalg.norm(normals, axis=1)[:, None]
            )
            parallax = np.einsum("nk,nck->nc", normals, np.cross(theirs, own[:, None]))
            reach = np.einsum("nk,nck->nc", normals, np.cross(baseline, theirs))
        errors /= cameras[1].cam_from_img_threshold(1)  # A panorama has no focal length.
        # No feature is recognized from behind, but a mirrored photo of a plane would fit there.
        is_possible = (parallax > 0) & (reach > 0) & (np.einsum("nk,nck->nc", own, theirs) > 0)
        found = []
        for shift in shifts:
            fits = (np.abs(errors - shift) < max_error) & is_possible
            angles = np.where(fits, self._angles, np.inf)
            best, second = np.sort(angles, axis=1)[:, :2].T
            ratios = best / np.minimum(second, self._angles[:, -1])
            found.append(self._ranked(angles.argmin(axis=1), ratios, _GUIDED_RATIO))
        return found
