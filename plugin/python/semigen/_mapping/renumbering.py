"""Joins a model to a database by the images' names."""

import copy
from pathlib import Path

import numpy as np
import pycolmap

from semigen._base.errors import InputError
from semigen._base.model_parts import camera_of, frame_of, posed_images, rig_of


def _has_keypoints_of(stored: pycolmap.Image, image: pycolmap.Image) -> bool:
    """A database may have gained keypoints since the model was made."""
    last = image.num_points2D() - 1
    if stored.num_points2D() <= last + 1:
        return stored.num_points2D() == last + 1
    return np.allclose(stored.point2D(last).xy, image.point2D(last).xy, rtol=0, atol=0.01)


def with_database_ids(
    model: pycolmap.Reconstruction,
    cache: pycolmap.DatabaseCache,
    folder: Path,
    into: pycolmap.Reconstruction | None = None,
) -> pycolmap.Reconstruction:
    """The same model under the ids that the database has for its images' names."""
    by_name = {image.name: image for image in cache.images.values()}
    images = posed_images(model)
    if not images:
        raise InputError(f"the model in {folder} has no registered images")
    for image in images:
        if image.name not in by_name:
            raise InputError(f"{image.name} is in the model in {folder}, but not in the database")
        if image.num_points3D > 0 and not _has_keypoints_of(by_name[image.name], image):
            raise InputError(
                f"{image.name} has other keypoints in {folder} than in the database. "
                "A model that --rematch has extended goes with the extended database."
            )

    result = pycolmap.Reconstruction() if into is None else into
    result.load(cache)
    params: dict[int, pycolmap.Camera] = {}
    for image in images:
        target = result.image(by_name[image.name].image_id)
        first = params.setdefault(target.camera_id, camera_of(image))
        kinds = {(c.model, c.width, c.height) for c in (camera_of(image), camera_of(target))}
        if len(kinds) > 1 or not np.allclose(first.params, camera_of(image).params):
            raise InputError(
                f"{image.name} has another camera in {folder} ({camera_of(image).model_name} "
                f"{camera_of(image).width} {camera_of(image).height} "
                f"{camera_of(image).params_to_string()}) than the database can give it"
            )
        camera_of(target).params = list(camera_of(image).params)
        if not image.is_ref_in_frame() and not target.is_ref_in_frame():
            refined = rig_of(image).sensor_from_rig(camera_of(image).sensor_id)
            rig_of(target).set_sensor_from_rig(camera_of(target).sensor_id, refined)
    for image in images:
        target = result.image(by_name[image.name].image_id)
        if not target.has_pose:
            frame_of(target).set_cam_from_world(target.camera_id, image.cam_from_world())
            result.register_frame(target.frame_id)

    new_ids = {image.image_id: by_name[image.name].image_id for image in images}
    renumbered = any(old != new for old, new in new_ids.items())
    for point_id, point in model.points3D.items():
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
