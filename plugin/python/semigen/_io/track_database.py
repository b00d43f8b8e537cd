"""Makes a database of a model alone. Its matches are those that the model's tracks imply."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pycolmap
from numpy.typing import NDArray

from semigen._base.model_parts import posed_images

Indices = NDArray[np.int64]

_MOST_PARTNERS = 30  # Of an observation, so that a long track costs no more than its length.


def _observations(images: list[pycolmap.Image]) -> Indices:
    """Rows of a point, an image and a keypoint, in that order."""
    rows = [
        (point.point3D_id, image.image_id, index)
        for image in images
        for index, point in zip(
            image.get_observation_point2D_idxs(), image.get_observation_points2D(), strict=True
        )
    ]
    table = np.array(rows, np.int64).reshape(-1, 3)
    return table[np.lexsort(table.T[::-1])]


def _matches(table: Indices) -> Iterator[tuple[int, int, Indices]]:
    links = [np.empty((0, 4), np.int64)]
    for step in range(1, _MOST_PARTNERS + 1):
        first, second = table[:-step], table[step:]
        linked = (first[:, 0] == second[:, 0]) & (first[:, 1] != second[:, 1])
        links.append(np.hstack([first[linked, 1:], second[linked, 1:]])[:, [0, 2, 1, 3]])
    rows = np.vstack(links)
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    starts = np.flatnonzero(np.diff(rows[:, :2], axis=0).any(axis=1)) + 1
    for pair in np.split(rows, starts) if len(rows) else ():
        yield int(pair[0, 0]), int(pair[0, 1]), pair[:, 2:]


def write_track_database(model: pycolmap.Reconstruction, path: Path) -> int:
    """Under the model's own ids. Return the most matches that a pair has."""
    images = posed_images(model)
    most = 0
    with pycolmap.Database.open(path) as database, pycolmap.DatabaseTransaction(database):
        for camera in model.cameras.values():
            calibrated = pycolmap.Camera(camera.todict() | {"has_prior_focal_length": True})
            database.write_camera(calibrated, use_camera_id=True)
        for rig in model.rigs.values():
            database.write_rig(rig, use_rig_id=True)
        for image in images:
            bare = pycolmap.Image(
                name=image.name, camera_id=image.camera_id, image_id=image.image_id
            )
            database.write_image(bare, use_image_id=True)
            pixels = [point.xy.tolist() for point in image.points2D]
            database.write_keypoints(image.image_id, np.array(pixels, np.float32).reshape(-1, 2))
        for frame in model.reg_frame_ids():
            database.write_frame(model.frame(frame), use_frame_id=True)
        for first, second, matches in _matches(_observations(images)):
            geometry = pycolmap.TwoViewGeometry(
                config=pycolmap.TwoViewGeometryConfiguration.CALIBRATED,
                inlier_matches=matches.astype(np.uint32),
            )
            database.write_two_view_geometry(first, second, geometry)
            most = max(most, len(matches))
    return most
