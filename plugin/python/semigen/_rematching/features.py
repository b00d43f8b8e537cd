"""SIFT features of three grades, from the database or from the photos."""

import copy
import enum
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pycolmap
from numpy.typing import NDArray

from semigen._io.decoding import read_bitmap
from semigen._io.extended_database import ExtendedDatabase

Masks = Callable[[str], list[Path]]
"""The mask files of the photo of this name."""

_IN_MEMORY = 256
# Plain features are extracted only from a photo that the fine ones reduce by more than this.
_SLIGHT_REDUCTION = 1.5
# SIFT doubles a photo for its smallest features, at four times the cost. So many need none.
_PLENTY_OF_FEATURES = 3000


class Grade(enum.Enum):
    """Each with the longest side that a photo is reduced to."""

    COARSE = 640
    PLAIN = 3200
    FINE = 1024


@dataclass(frozen=True, eq=False)
class Features:
    pixels: NDArray[np.float32]
    descriptors: NDArray[np.uint8]


_NONE = Features(np.empty((0, 2), np.float32), np.empty((0, 128), np.uint8))


def _sift(photo: pycolmap.Bitmap, grade: Grade, longest: float, doubles: bool) -> Features:
    options = pycolmap.FeatureExtractionOptions()
    options.sift.first_octave = -1 if doubles else 0
    if grade is Grade.FINE:
        options.sift.estimate_affine_shape = True
        options.sift.peak_threshold /= 2
    size = np.array([photo.width, photo.height])
    reduced = np.maximum(1, np.round(size * min(1, longest / size.max()))).astype(int)
    if (reduced < size).any():
        photo = photo.clone()
        photo.rescale(*reduced.tolist())
    extractor = pycolmap.FeatureExtractor.create(options, pycolmap.Device.cpu)
    keypoints, descriptors = extractor.extract(photo)
    pixels = pycolmap.keypoints_to_matrix(keypoints)[:, :2] * size / reduced
    return Features(pixels.astype(np.float32), np.array(descriptors.data).reshape(-1, 128))


def _of_grade(photo: pycolmap.Bitmap, grade: Grade) -> Features:
    if grade is Grade.FINE and max(photo.width, photo.height) >= grade.value:
        found = _sift(photo, grade, _SLIGHT_REDUCTION * grade.value, doubles=False)
        if len(found.pixels) >= _PLENTY_OF_FEATURES:
            return found
    return _sift(photo, grade, grade.value, doubles=grade is not Grade.COARSE)


class FeatureSource:
    """An image whose photo is missing or unusable has no features but the database's."""

    def __init__(
        self, database: ExtendedDatabase, photos: Path | None, masks: Masks, num_threads: int
    ) -> None:
        self._database = database
        self._photos = photos
        self._masks = masks
        self._num_threads = num_threads
        self._kept: dict[tuple[int, Grade], Features] = {}
        self.unusable: dict[str, str] = {}
        """What is wrong with each photo that could not be used."""

    def has_plain(self, image: int) -> bool:
        """Whether plain features are at hand, or would show something that fine ones do not."""
        if self._database.sift_descriptors(image) is not None:
            return True
        camera = self._database.camera(image)
        return max(camera.width, camera.height) > _SLIGHT_REDUCTION * Grade.FINE.value

    def for_retrieval(self, images: set[int], num_fine: int) -> Grade:
        """Coarse features are a second extraction if about all `images` get fine ones anyway."""
        are_fine = len(images) <= min(num_fine, _IN_MEMORY) and not any(map(self.has_plain, images))
        return Grade.FINE if are_fine else Grade.COARSE

    def get(self, images: Iterable[int], grade: Grade) -> dict[int, Features]:
        found = {}
        missing: dict[int, tuple[str, pycolmap.Camera]] = {}
        for image in images:
            stored = self._database.sift_descriptors(image)
            if stored is not None and (grade is not Grade.FINE or self._photos is None):
                found[image] = Features(self._database.keypoints(image)[:, :2], stored)
            elif (image, grade) in self._kept:
                found[image] = self._kept[image, grade] = self._kept.pop((image, grade))
            else:
                missing[image] = self._database.names[image], self._database.camera(image)
        with ThreadPoolExecutor(self._num_threads) as pool:
            extracted = pool.map(lambda image: self._extract(*missing[image], grade), missing)
            for image, features in zip(missing, extracted, strict=True):
                found[image] = self._kept[image, grade] = features
        large = [key for key in self._kept if key[1] is not Grade.COARSE]
        for key in large[:-_IN_MEMORY]:
            del self._kept[key]
        return found

    def _extract(self, name: str, camera: pycolmap.Camera, grade: Grade) -> Features:
        if self._photos is None:
            return _NONE
        bitmap = read_bitmap(self._photos / name, as_rgb=False)
        size = np.array([camera.width, camera.height])
        if bitmap is None or (bitmap.width, bitmap.height) != tuple(size):
            problem = "cannot be read" if bitmap is None else "has another size than its camera"
            self.unusable[name] = problem
            return _NONE
        found = _of_grade(bitmap, grade)
        pixels = found.pixels
        kept = np.ones(len(pixels), bool)
        for path in self._masks(name):
            if (mask := pycolmap.Bitmap.read(path, as_rgb=False)) is not None:
                x, y = np.clip(pixels.astype(int), 0, [mask.width - 1, mask.height - 1]).T
                kept &= mask.to_array()[y, x] > 0
        return Features(pixels[kept], found.descriptors[kept])


def add_matches(
    database: ExtendedDatabase,
    images: tuple[int, int],
    features: dict[int, Features],
    geometry: pycolmap.TwoViewGeometry,
) -> int:
    """Store a verified pair with the keypoints that it needs. Return how many matches are new."""
    sides = [
        database.add_keypoints(image, features[image].pixels[k], features[image].descriptors[k])
        for image, k in zip(images, geometry.inlier_matches.T, strict=True)
    ]
    stored = copy.copy(geometry)
    stored.inlier_matches = np.column_stack(sides).astype(np.uint32)
    return database.add_pair(*images, stored)
