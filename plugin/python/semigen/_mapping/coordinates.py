"""The coordinate frame in which a model is mapped, and the one in which it ends."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pycolmap

from semigen._base.arrays import Floats
from semigen._base.model_parts import posed_images

# The 95% quantile of chi-square with three degrees of freedom, at which COLMAP trusts a prior.
_CHI_SQUARE = 7.814727903251179
_NORMAL_RADIUS = 5


def center_priors(database: pycolmap.Database) -> Floats:
    """Move position priors such as UTM ones to the origin, and return what was taken off.

    COLMAP's solver for rigs fails far from the origin. It converts GPS positions by itself.
    """
    priors = [
        prior
        for prior in database.read_all_pose_priors()
        if prior.has_position()
        and prior.coordinate_system != pycolmap.PosePriorCoordinateSystem.WGS84
    ]
    if not priors:
        return np.zeros(3)
    origin: Floats = np.round(np.median([prior.position for prior in priors], axis=0), -3)
    with pycolmap.DatabaseTransaction(database):
        for prior in priors:
            prior.position = prior.position - origin
            database.update_pose_prior(prior)
    return origin


def align_finished(
    model: pycolmap.Reconstruction,
    cache: pycolmap.DatabaseCache,
    options: pycolmap.IncrementalPipelineOptions,
    origin: Floats,
) -> None:
    """As COLMAP ends a model: on its position priors if it uses any, else at its rigs' scale.

    `origin` is what `center_priors` returned.
    """
    names = {image.data_id: image.name for image in posed_images(model)}
    priors = [p for p in cache.pose_priors if p.has_position() and p.corr_data_id in names]
    has_priors = options.use_prior_position and len(priors) >= 3
    if not (has_priors and _align_to_priors(model, priors, names, options.random_seed)):
        pycolmap.align_reconstruction_to_orig_rig_scales(cache.rigs, model)
    if has_priors:
        model.transform(pycolmap.Sim3d(1, pycolmap.Rotation3d(), origin))


def _align_to_priors(
    model: pycolmap.Reconstruction,
    priors: list[pycolmap.PosePrior],
    names: dict[pycolmap.data_t, str],
    seed: int,
) -> bool:
    variances = np.array([np.trace(prior.position_covariance) / 3 for prior in priors])
    unstated = pycolmap.PosePriorBundleAdjustmentOptions().prior_position_fallback_stddev ** 2
    variance = np.median(variances[variances > 0]) if (variances > 0).any() else unstated
    priors_from_model = pycolmap.align_reconstruction_to_locations(
        model,
        [names[prior.corr_data_id] for prior in priors],
        np.array([prior.position for prior in priors]),
        3,
        pycolmap.RANSACOptions(max_error=np.sqrt(_CHI_SQUARE * variance), random_seed=seed),
    )
    if priors_from_model is not None:
        model.transform(priors_from_model)
    return priors_from_model is not None


def move_near_origin(model: pycolmap.Reconstruction) -> None:
    """COLMAP's solvers lose their digits far from the origin, and its tolerances assume a size."""
    centers = np.array([image.projection_center() for image in posed_images(model)])
    middle = centers.mean(axis=0)
    radius = float(np.linalg.norm(centers - middle, axis=1).max())
    scale = _NORMAL_RADIUS / radius if radius > 1e-9 * np.linalg.norm(middle) else 1.0
    model.transform(pycolmap.Sim3d(scale, pycolmap.Rotation3d(), -scale * middle))


@contextmanager
def fixed_in_place(model: pycolmap.Reconstruction) -> Iterator[None]:
    """Whatever similarity moves the model meanwhile is undone, to the last bit for its images."""
    images = {image.image_id: image.cam_from_world() for image in posed_images(model)}
    frames = {i: copy.copy(model.frame(i).rig_from_world) for i in model.reg_frame_ids()}
    rigs = {model.frame(i).rig_id: None for i in frames}
    sensors = {i: copy.deepcopy(dict(model.rig(i).non_ref_sensors)) for i in rigs}
    yield
    kept = sorted(images.keys() & set(model.reg_image_ids()))
    if kept:
        now = [model.image(image).cam_from_world() for image in kept]
        model.transform(_similarity([images[image] for image in kept], now))
    for frame in frames.keys() & set(model.reg_frame_ids()):
        model.frame(frame).rig_from_world = frames[frame]
    for rig, poses in sensors.items():
        for sensor, pose in poses.items():
            model.rig(rig).set_sensor_from_rig(sensor, pose)


def move_back(model: pycolmap.Reconstruction, original: pycolmap.Reconstruction) -> None:
    """Give a model the frame of the one that it was made from, as nearly as it fits."""
    before = {image.name: image.cam_from_world() for image in posed_images(original)}
    kept = [image for image in posed_images(model) if image.name in before]
    if kept:
        now = [image.cam_from_world() for image in kept]
        model.transform(_similarity([before[image.name] for image in kept], now))


def _similarity(targets: list[pycolmap.Rigid3d], sources: list[pycolmap.Rigid3d]) -> pycolmap.Sim3d:
    """Between two copies of some poses. Their centres may be in line, or all one."""
    turns = [t.rotation.inverse() * s.rotation for t, s in zip(targets, sources, strict=True)]
    quaternions = np.array([turn.quat for turn in turns])
    rotation = pycolmap.Rotation3d(np.linalg.eigh(quaternions.T @ quaternions)[1][:, -1].copy())
    target, source = (np.array([p.inverse().translation for p in s]) for s in (targets, sources))
    wanted, present = (np.linalg.norm(c - c.mean(axis=0)) for c in (target, source))
    scale = wanted / present if wanted > 1e-9 * np.linalg.norm(target.mean(axis=0)) else 1.0
    shift = target.mean(axis=0) - scale * (rotation.matrix() @ source.mean(axis=0))
    return pycolmap.Sim3d(scale, rotation, shift)
