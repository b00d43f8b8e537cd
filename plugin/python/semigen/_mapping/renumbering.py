"""Joins a model to a database by the images' names."""

import copy
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pycolmap

from semigen._base.errors import InputError
from semigen._base.model_parts import camera_of, frame_of, posed_images, rig_of
from semigen._mapping.input_cameras import expressed_as, kind_of, project_alike
from semigen._mapping.pairs import Keypoints


def _has_points_at(image: pycolmap.Image, keypoints: Keypoints, image_id: int) -> bool:
    """Keypoints without a point do not matter: a database may have gained or lost some."""
    indices = image.get_observation_point2D_idxs()
    if not indices:
        return True
    stored = keypoints(image_id)
    if max(indices) >= len(stored):
        return False
    pixels = [point.xy.tolist() for point in image.get_observation_points2D()]
    return np.allclose(stored[indices, :2], pixels, rtol=0, atol=0.01)


def _set_cameras(
    pairs: list[tuple[pycolmap.Image, pycolmap.Image]], folder: Path, tell: Callable[[str], None]
) -> None:
    """Each pair is an image of the model, and the same of the database."""
    firsts: dict[int, tuple[str, pycolmap.Camera]] = {}
    changes = set()
    for image, target in pairs:
        given, stored = camera_of(image), camera_of(target)
        camera = expressed_as(given, stored, f"{image.name} in {folder}")
        name, first = firsts.setdefault(target.camera_id, (image.name, camera))
        if not project_alike(first, camera):
            raise InputError(
                f"{image.name} has another camera than {name} in {folder}, but they share one in "
                "the database. Extract the features with --ImageReader.single_camera_per_image 1."
            )
        stored.params = list(first.params)
        if kind_of(given) != kind_of(stored):
            changes.add(f"{kind_of(given)} to {kind_of(stored)}")
        if not image.is_ref_in_frame() and not target.is_ref_in_frame():
            refined = rig_of(image).sensor_from_rig(given.sensor_id)
            rig_of(target).set_sensor_from_rig(stored.sensor_id, refined)
    if changes:
        listed = ", ".join(sorted(changes))
        tell(f"The cameras in {folder} are converted to the database's kind: {listed}.")


def with_database_ids(
    model: pycolmap.Reconstruction,
    cache: pycolmap.DatabaseCache,
    keypoints: Keypoints,
    folder: Path,
    tell: Callable[[str], None],
    into: pycolmap.Reconstruction | None = None,
) -> pycolmap.Reconstruction:
    """The same model under the ids that the database has for its images' names.

    It has no points if any of them lies on a keypoint that is not the database's.
    """
    by_name = {image.name: image for image in cache.images.values()}
    images = posed_images(model)
    if not images:
        raise InputError(f"the model in {folder} has no registered images")
    for image in images:
        if image.name not in by_name:
            raise InputError(f"{image.name} is in the model in {folder}, but not in the database")
    new_ids = {image.image_id: by_name[image.name].image_id for image in images}

    result = pycolmap.Reconstruction() if into is None else into
    result.load(cache)
    pairs = [(image, result.image(new_ids[image.image_id])) for image in images]
    _set_cameras(pairs, folder, tell)
    for image, target in pairs:
        if not target.has_pose:
            frame_of(target).set_cam_from_world(target.camera_id, image.cam_from_world())
            result.register_frame(target.frame_id)

    foreign = [i.name for i in images if not _has_points_at(i, keypoints, new_ids[i.image_id])]
    if foreign:
        tell(
            f"{folder} has other keypoints than the database in {len(foreign)} of its "
            f"{len(images)} images, such as {foreign[0]}. Its poses are taken by image name, and "
            "its points are triangulated again."
        )
    renumbered = any(old != new for old, new in new_ids.items())
    for point_id, point in () if foreign else model.points3D.items():
        if renumbered:
            point = copy.copy(point)
            point.track = pycolmap.Track(
                [
                    pycolmap.TrackElement(new_ids[e.image_id], e.point2D_idx)
                    for e in point.track.elements
                ]
            )
        result.add_point3D_with_id(point_id, point)
    result.tear_down()
    return result


def copy_colors(model: pycolmap.Reconstruction, sources: list[pycolmap.Reconstruction]) -> None:
    """Points that are made anew take the colours of those at the same keypoints."""
    ids = {image.name: image.image_id for image in posed_images(model)}
    for source in sources:
        images = {
            one.image_id: model.image(ids[one.name])
            for one in posed_images(source)
            if one.name in ids
        }
        for point in source.points3D.values() if images else []:
            if point.track.length() == 0 or not np.any(point.color):
                continue
            element = point.track.element(0)
            if element.image_id not in images:
                continue
            keypoint = images[element.image_id].point2D(element.point2D_idx)
            if keypoint.has_point3D():
                model.point3D(keypoint.point3D_id).color = point.color
