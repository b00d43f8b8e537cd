"""Looks for more matches for some images, and adds those that it finds to the database."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import pycolmap

from semigen._base.model_parts import camera_of, posed_images
from semigen._base.options import Options, to_core
from semigen._io.extended_database import ExtendedDatabase
from semigen._rematching.features import Features, FeatureSource, Grade, add_matches
from semigen._rematching.nearest_descriptors import NUM_NEAREST, NearestDescriptors
from semigen._rematching.new_pairs import match_new_pairs
from semigen._rematching.partners import Partners
from semigen._rematching.pooling import View, confirmed_matches

# These bound the work for each image, over all rounds.
_PARTNERS_IN_A_ROUND = 6
_MOST_PARTNERS = 14
_POOLED_REFERENCES = 3
_MOST_POOLED_TRIES = 2
_PAIRS_AT_ONCE = 40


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
        self._num_partners: Counter[int] = Counter()
        self._pooled_with: dict[int, list[set[int]]] = {}
        self._model: pycolmap.Reconstruction | None = None
        self._posed: dict[int, pycolmap.Image] = {}
        self._cameras: dict[int, pycolmap.Camera] = {}

    def set_model(self, model: pycolmap.Reconstruction | None) -> None:
        self._model = model
        self._posed = (
            {self._database.ids[one.name]: one for one in posed_images(model)} if model else {}
        )
        self._cameras = {}
        for image, posed in self._posed.items():
            camera = pycolmap.Camera(camera_of(posed).todict() | {"has_prior_focal_length": True})
            self._cameras[self._database.camera_ids[image]] = camera

    def _camera(self, image: int) -> pycolmap.Camera:
        return self._cameras.get(self._database.camera_ids[image]) or self._database.camera(image)

    def try_new_pairs(self, images: list[int], pool: set[int]) -> int:
        """Match each image with some of `pool`. Return the number of new verified pairs."""
        wanted = {
            image: min(_PARTNERS_IN_A_ROUND, _MOST_PARTNERS - self._num_partners[image])
            for image in images
        }
        chosen = self._partners.choose(wanted, pool, self._model, must_be_new=True)
        self._num_partners.update({image: len(others) for image, others in chosen.items()})
        pairs = list(dict.fromkeys((min(i, j), max(i, j)) for i in chosen for j in chosen[i]))
        num_verified = 0
        for start in range(0, len(pairs), _PAIRS_AT_ONCE):
            self._advance(start, len(pairs))
            num_verified += match_new_pairs(
                self._database,
                self._features,
                pairs[start : start + _PAIRS_AT_ONCE],
                self._camera,
                self._num_threads,
                self._options.random_seed,
            )
        return num_verified

    def try_pooling(self, images: list[int]) -> int:
        """Match each image with finer features. Return the number of pairs that gained matches."""
        wanted = dict.fromkeys(images, _POOLED_REFERENCES)
        guesses = self._partners.choose(wanted, set(self._posed), self._model, must_be_new=False)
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
            confirmed = confirmed_matches(camera, views, options, max_error)
            for reference, matches in zip(references, confirmed, strict=False):
                if len(matches) > 0:
                    num_new = add_matches(self._database, (image, reference), features, matches)
                    num_gained += num_new > 0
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
        points = np.array([seen.get(keypoint, np.full(3, np.nan)) for keypoint in keypoints])
        return View(
            posed, NearestDescriptors(query, features), points, np.array(list(seen.values()))
        )
