"""Structure-less localization on a database that is ours to change."""

import sqlite3
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pycolmap

from semigen import _core
from semigen._base.errors import InputError
from semigen._base.model_parts import camera_of, posed_images
from semigen._base.options import Options
from semigen._base.threads import count_threads
from semigen._io.database import image_names
from semigen._localization.descriptors import SIFT, kinds_in, match_and_verify, read_vectors
from semigen._localization.query import Partner, PosedReference, Query, localize
from semigen._matching.retrieval import most_similar

Partners = dict[int, list[int]]  # A query's references, by the database's ids.
Queries = dict[str, pycolmap.Camera | None]

_QUERIES_IN_MEMORY = 64
_PAIRS_IN_A_BLOCK = 64  # COLMAP logs its progress once a block.


def references_in(model: pycolmap.Reconstruction, database_path: Path) -> dict[int, PosedReference]:
    """The model's posed images, by the database's ids."""
    with pycolmap.Database.open(database_path) as database:
        ids = {name: image for image, name in image_names(database).items()}
    references = {}
    for image in posed_images(model):
        if image.name in ids:
            points = [model.point3D(p.point3D_id).xyz for p in image.get_observation_points2D()]
            references[ids[image.name]] = PosedReference(
                image.name, camera_of(image), image.cam_from_world(), np.reshape(points, (-1, 3))
            )
    if not references:
        raise InputError("none of the model's images could be read")
    return references


class Localizer:
    def __init__(self, database_path: Path, references: dict[int, PosedReference]) -> None:
        self.database_path = database_path
        self.references = references
        with pycolmap.Database.open(database_path) as database:
            images = database.read_all_images()
            self._cameras = {i.image_id: database.read_camera(i.camera_id) for i in images}
        self._kinds = kinds_in(database_path)
        self.ids = {image.name: image.image_id for image in images}
        for image_id, image in references.items():
            self._check_size(image.name, image.camera, image_id)

    def _check_size(self, name: str, camera: pycolmap.Camera, image_id: int) -> None:
        actual = self._cameras[image_id]
        if (camera.width, camera.height) != (actual.width, actual.height):
            raise InputError(
                f"{name} has {actual.width} x {actual.height} pixels, but its camera is for "
                f"{camera.width} x {camera.height}"
            )

    def choose_references(
        self, names: list[str], pairs: list[tuple[str, str]] | None, count: int
    ) -> Partners:
        """From `pairs`, or else by VLAD, or by the matches if descriptors cannot be compared."""
        queries = [self.ids[name] for name in names]
        references = sorted(self.references)
        if pairs is not None:
            listed: dict[int, dict[int, None]] = {query: {} for query in queries}
            for pair in pairs:
                a, b = (self.ids.get(name, -1) for name in pair)
                for query, reference in ((a, b), (b, a)):
                    if query in listed and reference in self.references and query != reference:
                        listed[query][reference] = None
            return {query: list(found) for query, found in listed.items()}
        partners: Partners = {}
        with pycolmap.Database.open(self.database_path) as database:
            for kind in {self._kinds[i] for i in references if i in self._kinds}:
                asking, described = (
                    [i for i in images if self._kinds.get(i) == kind]
                    for images in (queries, references)
                )
                partners |= most_similar(asking, described, count, partial(read_vectors, database))
            sizes = dict(zip(*database.read_num_matches(), strict=True))
            sizes |= dict(zip(*database.read_two_view_geometry_num_inliers(), strict=True))
        if not sizes and not self._kinds:
            raise InputError("the database has neither descriptors nor matches")
        found: dict[int, list[tuple[int, int]]] = {q: [] for q in queries if q not in partners}
        for pair_id, size in sizes.items():
            a, b = pycolmap.pair_id_to_image_pair(pair_id)
            for query, reference in ((a, b), (b, a)):
                if query in found and reference in self.references:
                    found[query].append((-size, reference))
        return partners | {q: [r for _, r in sorted(ranked)[:count]] for q, ranked in found.items()}

    def _are_comparable(self, query: int, reference: int) -> bool:
        return query in self._kinds and self._kinds[query] == self._kinds.get(reference)

    def unmatchable(self, partners: Partners) -> dict[str, InputError]:
        """The queries that have no matches, and no descriptors like those of their references."""
        names = {image: name for name, image in self.ids.items()}
        causes = {}
        with pycolmap.Database.open(self.database_path) as database:
            for query, chosen in partners.items():
                references = chosen or list(self.references)
                if database.num_keypoints_for_image(query) > 0 and not any(
                    self._are_comparable(query, reference)
                    or database.exists_two_view_geometry(query, reference)
                    or database.exists_matches(query, reference)
                    for reference in references
                ):
                    own, theirs = (
                        self._kinds.get(image, "no descriptors") for image in (query, references[0])
                    )
                    causes[names[query]] = InputError(
                        f"the database has no matches between it and its references. It has {own}, "
                        f"and they have {theirs}. Add its matches to the database, or give "
                        "--image_path without --database_path, which extracts all features anew."
                    )
        return causes

    def match(self, partners: Partners, num_threads: int) -> None:
        """Match the pairs that have descriptors of one kind and are not verified yet."""
        pairs = {
            (min(query, reference), max(query, reference)): (query, reference)
            for query, references in partners.items()
            for reference in references
            if self._are_comparable(query, reference)
        }
        lines = []
        with pycolmap.Database.open(self.database_path) as database:
            for pair in pairs.values():
                counts = [database.num_keypoints_for_image(image) for image in pair]
                is_stray = (database.read_matches(*pair) >= counts).any()  # `_gather` names it.
                if is_stray or database.exists_two_view_geometry(*pair):
                    continue
                if self._kinds[pair[0]] == SIFT:
                    lines.append(f"id:{pair[0]} id:{pair[1]}\n")
                else:
                    match_and_verify(database, *pair)
        if not lines:
            return
        # COLMAP's list of pairs cannot hold a name with a space.
        with closing(sqlite3.connect(self.database_path)) as connection, connection:
            connection.execute("UPDATE images SET name = 'id:' || image_id")
        listing = self.database_path.with_name("pairs.txt")
        listing.write_text("".join(lines))
        pycolmap.match_image_pairs(
            self.database_path,
            pycolmap.FeatureMatchingOptions(num_threads=num_threads),
            pycolmap.ImportedPairingOptions(match_list_path=listing, block_size=_PAIRS_IN_A_BLOCK),
        )

    def _gather(
        self,
        database: pycolmap.Database,
        query: int,
        stated: pycolmap.Camera | None,
        partners: list[int],
    ) -> Query:
        keypoints = database.read_keypoints(query)[:, :2]
        found = []
        for partner in partners:
            if database.exists_two_view_geometry(query, partner):
                geometry = database.read_two_view_geometry(query, partner)
                if geometry.config == pycolmap.TwoViewGeometryConfiguration.WATERMARK:
                    continue
                matches = geometry.inlier_matches
            else:
                matches = database.read_matches(query, partner)
            if len(matches) == 0:
                continue
            image = self.references[partner]
            theirs = database.read_keypoints(partner)[:, :2]
            if (matches.max(axis=0) >= [len(keypoints), len(theirs)]).any():
                raise InputError(
                    f"its matches to {image.name} lie beyond the keypoints of one of the two"
                )
            pixels = np.hstack([keypoints[matches[:, 0]], theirs[matches[:, 1]]])
            found.append(Partner(image, theirs, matches[np.isfinite(pixels).all(axis=1)]))
        return Query(stated or self._cameras[query], stated is not None, keypoints, found)

    def localize(
        self,
        queries: Queries,
        partners: Partners,
        options: Options,
        estimate_focal: bool | None,
        num_threads: int,
    ) -> Iterator[tuple[str, _core.Localization | InputError]]:
        """A query with no camera of its own takes the database's. A bad query costs only itself."""
        names = list(queries)
        with (
            pycolmap.Database.open(self.database_path) as database,
            ThreadPoolExecutor(count_threads(num_threads)) as pool,
        ):
            for start in range(0, len(names), _QUERIES_IN_MEMORY):
                futures = {}
                for name in names[start : start + _QUERIES_IN_MEMORY]:
                    query = self.ids[name]
                    try:
                        gathered = self._gather(database, query, queries[name], partners[query])
                        self._check_size(name, gathered.camera, query)
                    except InputError as error:
                        yield name, error
                        continue
                    futures[name] = pool.submit(localize, gathered, options, estimate_focal)
                for name, future in futures.items():
                    try:
                        yield name, future.result()
                    except InputError as error:
                        yield name, error
