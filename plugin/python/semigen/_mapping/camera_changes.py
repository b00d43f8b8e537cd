"""Gives a private copy of a database the cameras that a model has."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import pycolmap

from semigen import _core
from semigen._base.model_parts import posed_images
from semigen._mapping.input_cameras import can_express, has_shape_of, project_alike, resized_as

# A camera of a model, and the ids that its images have in the database.
_Group = tuple[pycolmap.Camera, list[int]]


def _rig_of(database: pycolmap.Database, camera: pycolmap.Camera) -> int:
    rig = database.read_rig_with_sensor(camera.sensor_id)
    if rig is not None:
        return rig.rig_id
    rig = pycolmap.Rig()
    rig.add_ref_sensor(camera.sensor_id)
    return database.write_rig(rig)


def _store(
    database: pycolmap.Database, cameras: Iterable[pycolmap.Camera], moved: Mapping[int, int]
) -> None:
    """`moved` has the camera of each image. One that changes must be a frame by itself."""
    for camera in cameras:
        if database.exists_camera(camera.camera_id):
            database.update_camera(camera)
        else:
            database.write_camera(camera, use_camera_id=True)
    priors = {prior.corr_data_id.id: prior for prior in database.read_all_pose_priors()}
    for image in database.read_all_images():
        if moved.get(image.image_id, image.camera_id) == image.camera_id:
            continue
        image.camera_id = moved[image.image_id]
        if prior := priors.get(image.image_id):
            prior.corr_data_id = image.data_id
            database.update_pose_prior(prior)
        if database.num_frames() > 0:
            rig = _rig_of(database, database.read_camera(image.camera_id))
            frame = pycolmap.Frame(frame_id=image.frame_id, rig_id=rig)
            frame.add_data_id(image.data_id)
            database.update_frame(frame)
        database.update_image(image)


def store_chosen_cameras(database: pycolmap.Database, setup: _core.CameraSetup) -> None:
    cameras = [
        pycolmap.Camera(
            camera_id=camera_id,
            model=one.model,
            width=one.width,
            height=one.height,
            params=one.params,
            has_prior_focal_length=one.has_focal_prior,
        )
        for camera_id, one in setup.cameras.items()
    ]
    _store(database, cameras, setup.camera_of)


def _group(database: pycolmap.Database, model: pycolmap.Reconstruction) -> dict[int, list[_Group]]:
    """By the database's camera, the largest group first."""
    stored = {image.name: image for image in database.read_all_images()}
    images: dict[tuple[int, int], list[int]] = defaultdict(list)
    for image in posed_images(model):
        if known := stored.get(image.name):
            images[known.camera_id, image.camera_id].append(known.image_id)
    groups: dict[int, list[_Group]] = defaultdict(list)
    for (in_database, in_model), ids in sorted(images.items(), key=lambda item: -len(item[1])):
        camera, target = model.camera(in_model), database.read_camera(in_database)
        if not has_shape_of(camera, target):
            continue
        camera = resized_as(camera, target)
        known_groups = groups[in_database]
        if known_groups and project_alike(known_groups[0][0], camera):
            known_groups[0][1].extend(ids)
        else:
            known_groups.append((camera, ids))
    return groups


def store_cameras_of(
    database: pycolmap.Database, models: Iterable[pycolmap.Reconstruction]
) -> None:
    """Where the database's cannot express them, or stand for several of them."""
    in_rigs = {
        sensor.id
        for rig in database.read_all_rigs()
        for sensor in (rig.sensor_ids() if rig.num_sensors() > 1 else [])
    }
    earlier: dict[int, list[pycolmap.Camera]] = defaultdict(list)
    for model in models:
        cameras, moved = [], {}
        next_id = max((camera.camera_id for camera in database.read_all_cameras()), default=0) + 1
        for camera_id, groups in _group(database, model).items():
            target = database.read_camera(camera_id)
            for rank, (camera, images) in enumerate(groups):
                camera.has_prior_focal_length = target.has_prior_focal_length
                if rank == 0 and can_express(target, camera):
                    earlier[camera_id].append(camera)
                    continue
                if rank == 0 and all(can_express(camera, other) for other in earlier[camera_id]):
                    camera.camera_id = camera_id
                elif camera_id in in_rigs:
                    continue
                else:
                    camera.camera_id, next_id = next_id, next_id + 1
                    moved |= dict.fromkeys(images, camera.camera_id)
                earlier[camera.camera_id].append(camera)
                cameras.append(camera)
        if cameras:
            _store(database, cameras, moved)
