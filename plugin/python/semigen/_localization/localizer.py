"""Structure-less localization on a database that is ours to change."""

import sqlite3
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pycolmap

from semigen._base.arrays import Floats
from semigen._base.errors import InputError
from semigen._base.model_parts import camera_of, posed_images
from semigen._base.options import Options
from semigen._estimation.pose import Reference, Result, estimate_pose
from semigen._io.database import image_names
from semigen._mapping.pipeline import count_threads
from semigen._matching.retrieval import most_similar

Partners = dict[int, list[int]]  # A query's references, by the database's ids.
Queries = dict[str, pycolmap.Camera | None]

_QUERIES_IN_MEMORY = 64
_PAIRS_IN_A_BLOCK = 64  # COLMAP logs its progress once a block.


@dataclass(frozen=True)
class PosedReference:
    name: str
    camera: pycolmap.Camera
    cam_from_world: pycolmap.Rigid3d
    points: Floats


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
        """From `pairs`, or else by VLAD, or with no descriptors by the matches that are there."""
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
        with pycolmap.Database.open(self.database_path) as database:
            described = [i for i in references if database.num_descriptors_for_image(i) > 0]
            if described:
                width = database.read_descriptors(described[0]).to_float().data.shape[1]

                def read(image: int) -> np.ndarray:
                    if database.num_descriptors_for_image(image) == 0:
                        return np.empty((0, width), np.float32)
                    return np.array(database.read_descriptors(image).to_float().data)

                return most_similar(queries, described, count, read)
            sizes = dict(zip(*database.read_num_matches(), strict=True))
            sizes |= dict(zip(*database.read_two_view_geometry_num_inliers(), strict=True))
        if not sizes:
            raise InputError("the database has neither descriptors nor matches")
        found: dict[int, list[tuple[int, int]]] = {query: [] for query in queries}
        for pair_id, size in sizes.items():
            a, b = pycolmap.pair_id_to_image_pair(pair_id)
            for query, reference in ((a, b), (b, a)):
                if query in found and reference in self.references:
                    found[query].append((-size, reference))
        return {query: [r for _, r in sorted(ranked)[:count]] for query, ranked in found.items()}

    def match(self, partners: Partners, num_threads: int) -> None:
        """Match the pairs that have descriptors and no matches yet."""
        with pycolmap.Database.open(self.database_path) as database:
            lines = [
                f"id:{query} id:{reference}\n"
                for query, references in partners.items()
                for reference in references
                if database.num_descriptors_for_image(query) > 0
                and database.num_descriptors_for_image(reference) > 0
                and not database.exists_two_view_geometry(query, reference)
            ]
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
        self, database: pycolmap.Database, query: int, partners: list[int]
    ) -> list[Reference]:
        keypoints = database.read_keypoints(query)[:, :2]
        references = []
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
            matches = matches[np.isfinite(pixels).all(axis=1)]
            references.append(
                Reference(
                    image.camera,
                    image.cam_from_world,
                    keypoints[matches[:, 0]],
                    theirs[matches[:, 1]],
                    visible_points3D=image.points,
                    query_point2D_idxs=matches[:, 0],
                )
            )
        return references

    def localize(
        self,
        queries: Queries,
        partners: Partners,
        options: Options,
        estimate_focal: bool | None,
        num_threads: int,
    ) -> Iterator[tuple[str, Result | InputError]]:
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
                    camera = queries[name] or self._cameras[query]
                    try:
                        self._check_size(name, camera, query)
                        references = self._gather(database, query, partners[query])
                    except InputError as error:
                        yield name, error
                        continue
                    futures[name] = pool.submit(
                        estimate_pose, camera, references, options, estimate_focal=estimate_focal
                    )
                for name, future in futures.items():
                    try:
                        yield name, future.result()
                    except InputError as error:
                        yield name, error
