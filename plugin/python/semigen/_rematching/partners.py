"""Chooses the images that one which is left out may overlap."""

import itertools
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
import pycolmap

from semigen._base.arrays import Floats
from semigen._base.model_parts import posed_images
from semigen._io.extended_database import ExtendedDatabase
from semigen._io.photos import in_natural_order
from semigen._io.priors import read_priors
from semigen._matching.retrieval import most_similar
from semigen._rematching.features import FeatureSource, Grade

# An image and its partners take the fine features of about so many images.
_FINE_FOR_EACH = 3


def _positions(database: Path) -> dict[int, Floats]:
    return {image: one.position.copy() for image, one in read_priors(database).locations.items()}


class _Places:
    def __init__(self, places: dict[int, Floats], pool: set[int]) -> None:
        self._places = places
        self._images = np.array(sorted(pool & places.keys()), int)
        self._table = np.array([places[image] for image in self._images])

    def nearest(self, image: int | None, count: int) -> list[int]:
        if image not in self._places or len(self._images) == 0:
            return []
        distances = np.linalg.norm(self._table - self._places[image], axis=1)
        return [int(one) for one in self._images[np.argsort(distances, kind="stable")[:count]]]


class Partners:
    """Takes turns among rankings: by name, by pairs, by retrieval, by the model and by GPS."""

    def __init__(self, database: ExtendedDatabase, features: FeatureSource) -> None:
        self._grade: Grade | None = None
        self._database = database
        self._features = features
        self._positions = _positions(database.path)
        ordered = in_natural_order(database.ids)
        self._ranks = {
            database.ids[name]: np.array([rank], float) for rank, name in enumerate(ordered)
        }

    def choose(
        self,
        wanted: dict[int, int],
        pool: set[int],
        model: pycolmap.Reconstruction | None,
        tried: Mapping[int, Collection[int]],
    ) -> dict[int, list[int]]:
        """For each image, up to so many of `pool` that are not among its `tried` ones."""
        chosen = {}
        for image, count in wanted.items():
            if len(pool) - len(pool & {image, *tried[image]}) <= count:
                chosen[image] = sorted(pool - {image, *tried[image]})
        selective = [image for image in wanted if image not in chosen and wanted[image] > 0]
        if not selective:
            return chosen
        depth = max(1 + wanted[image] + len(tried[image]) for image in selective)
        posed = posed_images(model) if model else []
        centers = {self._database.ids[one.name]: one.projection_center() for one in posed}
        by_model, by_gps, by_name = (
            _Places(places, pool) for places in (centers, self._positions, self._ranks)
        )
        similar = self._similar(selective, pool, depth)
        for image in selective:
            neighbors = self._database.neighbors[image]
            posed_neighbors = sorted(neighbors.keys() & centers.keys(), key=neighbors.__getitem__)
            near = image if image in centers else next(reversed(posed_neighbors), None)
            rankings = (
                by_name.nearest(image, 5),
                [one for one in self._by_pairs(image) if one in pool],
                similar.get(image, []),
                by_model.nearest(near, depth),
                by_gps.nearest(image, depth),
            )
            fresh = ([i for i in one if i != image and i not in tried[image]] for one in rankings)
            turns = itertools.chain.from_iterable(itertools.zip_longest(*fresh))
            chosen[image] = [i for i in dict.fromkeys(turns) if i is not None][: wanted[image]]
        return chosen

    def _by_pairs(self, image: int) -> list[int]:
        """Its neighbours and theirs, by the matches that lead there."""
        neighbors = self._database.neighbors
        weights = Counter(neighbors[image])
        for middle, count in neighbors[image].items():
            weights.update({far: min(count, more) // 2 for far, more in neighbors[middle].items()})
        return [other for other, _ in weights.most_common()]

    def _similar(self, images: list[int], pool: set[int], count: int) -> dict[int, list[int]]:
        num_fine = _FINE_FOR_EACH * len(images)
        self._grade = grade = self._grade or self._features.for_retrieval(pool, num_fine)

        def read(image: int) -> np.ndarray:
            return self._features.get([image], grade)[image].descriptors.astype(np.float32)

        described = [image for image in sorted(pool) if len(read(image)) > 0]
        return most_similar(images, described, count, read) if described else {}
