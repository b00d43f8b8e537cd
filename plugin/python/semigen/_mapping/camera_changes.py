"""Gives a private copy of a database the cameras that a model has."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Mapping

import pycolmap

from semigen import _core
from semigen._base.model_parts import posed_images
from semigen._mapping.editing import Model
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


def _group(database: pycolmap.Database, model: Model) -> dict[int, list[_Group]]:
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


def _with_prior_of(
    stated: pycolmap.Camera, camera: pycolmap.Camera, number: int
) -> pycolmap.Camera:
    changed = copy.copy(camera)
    changed.camera_id, changed.has_prior_focal_length = number, stated.has_prior_focal_length
    return changed


def _store_camera_models(database: pycolmap.Database, models: list[Model]) -> None:
    """The largest model that needs another one decides."""
    changed: dict[int, pycolmap.Camera] = {}
    for model in models:
        for number, ((camera, _), *_) in _group(database, model).items():
            stated = database.read_camera(number)
            if number not in changed and not can_express(stated, camera):
                changed[number] = _with_prior_of(stated, camera, number)
    if changed:
        _store(database, changed.values(), {})


def _store_splits(database: pycolmap.Database, model: Model) -> None:
    rigs = [rig for rig in database.read_all_rigs() if rig.num_sensors() > 1]
    in_rigs = {sensor.id for rig in rigs for sensor in rig.sensor_ids()}
    last = max((camera.camera_id for camera in database.read_all_cameras()), default=0)
    cameras: list[pycolmap.Camera] = []
    moved: dict[int, int] = {}
    for number, groups in _group(database, model).items():
        for camera, images in () if number in in_rigs else groups[1:]:
            new = last + 1 + len(cameras)
            cameras.append(_with_prior_of(database.read_camera(number), camera, new))
            moved |= dict.fromkeys(images, new)
    if cameras:
        _store(database, cameras, moved)


def _conform(database: pycolmap.Database, model: Model) -> None:
    """A camera that has lost to another model's takes that one, and the mapper adjusts to it."""
    stored = {image.name: image.camera_id for image in database.read_all_images()}
    numbers = {one.camera_id: stored[one.name] for one in posed_images(model) if one.name in stored}
    for own, number in numbers.items():
        camera, stated = model.camera(own), database.read_camera(number)
        if has_shape_of(camera, stated) and not can_express(stated, resized_as(camera, stated)):
            camera.model, camera.params = stated.model, resized_as(stated, camera).params.tolist()


def store_cameras_of(database: pycolmap.Database, inputs: Iterable[Model]) -> None:
    """Where the database's cannot express them, or stand for several of them."""
    models = sorted(inputs, key=lambda model: -model.num_reg_images())
    _store_camera_models(database, models)
    for model in models:
        _store_splits(database, model)
    for model in models if len(models) > 1 else ():
        _conform(database, model)
