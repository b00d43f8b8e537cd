"""Looks for more matches for some images, and adds those that it finds to the database."""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np
import pycolmap

from semigen._base.model_parts import camera_of, posed_images
from semigen._base.options import Options, to_core
from semigen._io.extended_database import ExtendedDatabase
from semigen._rematching.features import Features, FeatureSource, Grade, add_matches
from semigen._rematching.geometry import restate
from semigen._rematching.nearest_descriptors import NUM_NEAREST, NearestDescriptors
from semigen._rematching.partners import Partners
from semigen._rematching.pooling import View, confirmed_pairs
from semigen._rematching.two_views import seeds_of, verify

# These bound the work for each image, over all rounds.
_PARTNERS_FOR_A_SCALE = 2
_PARTNERS_IN_A_ROUND = 6
_MOST_PARTNERS = 14
_POOLED_REFERENCES = 3
_MOST_POOLED_TRIES = 2
# Matching costs the square of the features. Images with fewer than these get more partners for it.
_USUAL_FEATURES = 6000
_MOST_PARTNERS_IF_BARE = 24
_SAMPLED_IMAGES = 16
_PAIRS_AT_ONCE = 40
_PAIRS_IN_MEMORY = 256


class Search:
    def __init__(
        self,
        database: ExtendedDatabase,
        features: FeatureSource,
        options: Options,
        num_threads: int,
        advance: Callable[[int, int], None],
    ) -> None:
        """`advance` is told how many of how many pairs or images are done."""
        self._database = database
        self._features = features
        self._options = options
        self._num_threads = num_threads
        self._advance = advance
        self._partners = Partners(database, features)
        self._matched: dict[Grade, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
        self._nearest = lru_cache(_PAIRS_IN_MEMORY)(NearestDescriptors)
        self._pooled_with: dict[int, list[set[int]]] = {}
        self._model: pycolmap.Reconstruction | None = None
        self._posed: dict[int, pycolmap.Image] = {}
        self._cameras: dict[int, pycolmap.Camera] = {}  # The model's, by image.
        self._shared_cameras: dict[int, pycolmap.Camera] = {}  # The same, by the database's.

    def set_model(self, model: pycolmap.Reconstruction | None) -> None:
        self._model = model
        self._posed = (
            {self._database.ids[one.name]: one for one in posed_images(model)} if model else {}
        )
        self._cameras, self._shared_cameras = {}, {}
        for image, posed in self._posed.items():
            camera = pycolmap.Camera(camera_of(posed).todict() | {"has_prior_focal_length": True})
            self._cameras[image] = self._shared_cameras[self._database.camera_ids[image]] = camera

    def _camera(self, image: int) -> pycolmap.Camera:
        shared = self._shared_cameras.get(self._database.camera_ids[image])
        return self._cameras.get(image) or shared or self._database.camera(image)

    def try_new_pairs(self, images: list[int], pool: set[int]) -> int:
        """Match each image with some of `pool` that it was never matched with.

        This and the other tries return the number of pairs that gained matches.
        """
        images = list(filter(self._features.has_plain, images))
        return self._try_pairs(images, pool, Grade.PLAIN, _PARTNERS_IN_A_ROUND)

    def try_likeliest_pairs(self, images: list[int], pool: set[int]) -> int:
        """Match each image for the first time by finer features, with as few as give it a scale."""
        new = [image for image in images if not self._matched[Grade.FINE][image]]
        return self._try_pairs(new, pool, Grade.FINE, _PARTNERS_FOR_A_SCALE) if pool else 0

    def try_finer_pairs(self, images: list[int], pool: set[int]) -> int:
        """Match each image with its likeliest of `pool`, tried or not, by finer features."""
        if not images or not pool:
            return 0
        sample = self._features.get(images[:: 1 + len(images) // _SAMPLED_IMAGES], Grade.FINE)
        num_features = max(1, sum(len(one.pixels) for one in sample.values()) / len(sample))
        affordable = int(_PARTNERS_IN_A_ROUND * max(1, _USUAL_FEATURES / num_features) ** 2)
        return self._try_pairs(images, pool, Grade.FINE, min(affordable, _MOST_PARTNERS_IF_BARE))

    def _try_pairs(self, images: list[int], pool: set[int], grade: Grade, count: int) -> int:
        matched = self._matched[grade]
        most = max(count, _MOST_PARTNERS)
        wanted = {image: max(0, min(count, most - len(matched[image]))) for image in images}
        tried = self._database.tried if grade is Grade.PLAIN else matched
        chosen = self._partners.choose(wanted, pool, self._model, tried)
        pairs = []
        for image, others in chosen.items():
            for other in others:
                if other not in matched[image]:
                    pairs.append((image, other))
                    matched[image].add(other)
                    matched[other].add(image)
        num_gained = 0
        for start in range(0, len(pairs), _PAIRS_AT_ONCE):
            self._advance(start, len(pairs))
            num_gained += self._match(pairs[start : start + _PAIRS_AT_ONCE], grade)
        return num_gained

    def _match(self, pairs: list[tuple[int, int]], grade: Grade) -> int:
        features = self._features.get({image for pair in pairs for image in pair}, grade)
        cameras = {image: self._camera(image) for image in features}

        def match(pair: tuple[int, int]) -> tuple[int, pycolmap.TwoViewGeometry | None]:
            first, second = pair
            if min(len(features[image].pixels) for image in pair) < NUM_NEAREST:
                return 0, None
            nearest = self._nearest(features[first], features[second])
            seeds = seeds_of(nearest)
            limits = self._options.max_error, self._options.random_seed
            return len(seeds), verify(nearest, seeds, (cameras[first], cameras[second]), *limits)

        with ThreadPoolExecutor(self._num_threads) as threads:
            results = list(threads.map(match, pairs))
        num_gained = 0
        for pair, (num_seeds, geometry) in zip(pairs, results, strict=True):
            self._database.note_tried(*pair, num_seeds)
            num_gained += geometry is not None and self._store(pair, features, geometry)
        return num_gained

    def _store(
        self,
        pair: tuple[int, int],
        features: dict[int, Features],
        geometry: pycolmap.TwoViewGeometry,
    ) -> bool:
        """Return whether the pair has gained matches."""
        first, second = pair
        stored = self._database.camera(first), self._database.camera(second)
        restate(geometry, (self._camera(first), self._camera(second)), stored)
        return add_matches(self._database, pair, features, geometry) > 0

    def try_pooling(self, images: list[int]) -> int:
        """Match each image with several of the model's at once, by finer features."""
        wanted = dict.fromkeys(images, _POOLED_REFERENCES)
        guesses = self._partners.choose(wanted, set(self._posed), self._model, defaultdict(set))
        work = {i: found for i in images if (found := self._likely_references(i, guesses[i]))}
        num_gained = 0
        for done, (image, references) in enumerate(work.items()):
            self._advance(done, len(work))
            self._pooled_with.setdefault(image, []).append(set(references))
            pycolmap.logging.info(f"semigen: pooling the matches of {self._database.names[image]}")
            features = self._features.get([image, *references], Grade.FINE)
            references = [one for one in references if len(features[one].pixels) >= NUM_NEAREST]
            if len(features[image].pixels) < NUM_NEAREST or not references:
                continue
            views = [self._view(one, features[image], features[one]) for one in references]
            options = to_core(self._options).for_estimator()
            camera, max_error = self._camera(image), self._options.max_error
            confirmed = confirmed_pairs(camera, views, options, max_error)
            for reference, geometry in zip(references, confirmed, strict=False):
                if len(geometry.inlier_matches) > 0:
                    num_gained += self._store((image, reference), features, geometry)
        return num_gained

    def _likely_references(self, image: int, guesses: list[int]) -> list[int]:
        """Empty if no promising one is new. COLMAP keeps no count of fewer than 15 matches."""
        tried, verified = self._database.tried[image], self._database.neighbors[image]
        matched = [other for other, count in tried.items() if count > 0 and other in self._posed]
        matched.sort(key=lambda other: (-verified.get(other, 0), -tried[other], other))
        ranked = list(dict.fromkeys(matched + guesses))[:_POOLED_REFERENCES]
        earlier = self._pooled_with.get(image, [])
        if not ranked or len(earlier) >= _MOST_POOLED_TRIES:
            return []
        promising = {ranked[0]} | (verified.keys() & ranked)
        return [] if any(promising <= references for references in earlier) else ranked

    def _view(self, image: int, query: Features, features: Features) -> View:
        assert self._model is not None
        posed = self._posed[image]
        seen = {
            keypoint: self._model.point3D(posed.point2D(keypoint).point3D_id).xyz
            for keypoint in posed.get_observation_point2D_idxs()
        }
        keypoints = self._database.find_keypoints(image, features.pixels)
        unseen = np.full(3, np.nan)
        points = np.array([seen.get(keypoint, unseen) for keypoint in keypoints.tolist()])
        return View(posed, self._nearest(query, features), points, np.array(list(seen.values())))
