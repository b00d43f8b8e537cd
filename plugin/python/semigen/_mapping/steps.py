"""semigen's steps for a loop of your own around `pycolmap.IncrementalMapper`."""

import copy
import json
from dataclasses import dataclass

import numpy as np
import pycolmap

from semigen import _core
from semigen._base.arguments import of_type
from semigen._base.errors import InputError
from semigen._base.model_parts import frame_of
from semigen._base.options import Options, or_default, to_core
from semigen._io.priors import priors_in
from semigen._mapping.checking import Check, to_check
from semigen._mapping.host import Host


@dataclass(frozen=True)
class Registration:
    """What came of `register_next_image`. It is true if the image is registered."""

    reason: str
    """Empty, or one of the reasons in docs/report.md."""
    detail: str
    """One line for people."""

    def __bool__(self) -> bool:
        return not self.reason


def register_next_image(
    mapper: pycolmap.IncrementalMapper,
    options: Options | None,
    image_id: int,
    database_cache: pycolmap.DatabaseCache,
    mapper_options: pycolmap.IncrementalMapperOptions | None = None,
    *,
    use_prior_position: bool = False,
) -> Registration:
    """Register the image's frame from its 2D-2D matches, and add its points.

    If it is refused, nothing changes. `database_cache` is the one that the mapper was made with,
    which pycolmap does not give back. Of `mapper_options`, those on cameras and fixed frames count.
    Raises InputError for an image that is unknown or registered.
    """
    host, mapper_options = _host_of(mapper, database_cache, mapper_options)
    settings = _settings(database_cache, use_prior_position)
    ours = or_default(options)
    model = mapper.reconstruction
    if not (isinstance(image_id, int | np.integer) and 0 <= image_id < 2**32):
        raise InputError(f"image_id cannot be {image_id!r}")
    before = {camera.camera_id: camera.params.tolist() for camera in model.cameras.values()}
    try:
        found = Registration(*_core.register_image(host, to_core(ours), settings, image_id))
    except ValueError as error:
        raise InputError(str(error)) from None
    if found and not _count(mapper, mapper_options, model.image(image_id), ours):
        host.deregister([image_id])
        host.register(({}, before, {}))
        return Registration("distance_undetermined", "its matches have too little parallax")
    return found


def _count(
    mapper: pycolmap.IncrementalMapper,
    options: pycolmap.IncrementalMapperOptions,
    image: pycolmap.Image,
    ours: Options,
) -> bool:
    """pycolmap counts an image only in its own registration, which the new points now allow."""
    options = copy.copy(options)
    options.abs_pose_min_num_inliers = ours.min_num_inliers // 2
    options.abs_pose_max_error = ours.max_error
    options.abs_pose_refine_focal_length = options.abs_pose_refine_extra_params = False
    camera = mapper.reconstruction.camera(image.camera_id)
    params, pose = camera.params.tolist(), copy.copy(frame_of(image).rig_from_world)
    options.constant_cameras |= {image.camera_id}
    is_counted = mapper.register_next_image(options, image.image_id)
    camera.params, frame_of(image).rig_from_world = params, pose
    return is_counted


def finish_reconstruction(
    mapper: pycolmap.IncrementalMapper,
    options: Options | None,
    database_cache: pycolmap.DatabaseCache,
    mapper_options: pycolmap.IncrementalMapperOptions | None = None,
    *,
    use_prior_position: bool = False,
) -> Check:
    """Adjust the model, take out the images that it does not determine, and make its points anew.

    Call it before `end_reconstruction`. The result has the status of each image that is left.
    Raises InputError for a model of fewer than two images.
    """
    host, _ = _host_of(mapper, database_cache, mapper_options)
    settings = _settings(database_cache, use_prior_position)
    try:
        found = _core.finish_model(host, to_core(or_default(options)), settings)
    except ValueError as error:
        raise InputError(str(error)) from None
    return to_check(json.loads(found))


def _settings(cache: pycolmap.DatabaseCache, uses_priors: bool) -> _core.MapperSettings:
    settings = _core.MapperSettings()
    settings.priors = priors_in(cache) if uses_priors else None
    return settings


def _host_of(
    mapper: pycolmap.IncrementalMapper,
    cache: pycolmap.DatabaseCache,
    options: pycolmap.IncrementalMapperOptions | None,
) -> tuple[Host, pycolmap.IncrementalMapperOptions]:
    kind = pycolmap.IncrementalMapperOptions
    options = kind() if options is None else of_type(options, kind, "mapper_options")
    model = of_type(mapper, pycolmap.IncrementalMapper, "mapper").reconstruction
    if model is None:
        raise InputError("the mapper has no model. Call its begin_reconstruction first.")
    if set(of_type(cache, pycolmap.DatabaseCache, "database_cache").images) - set(model.images):
        raise InputError("database_cache is not the one that the mapper was made with")

    def keypoints(image: int) -> np.ndarray:
        return np.reshape([point.xy.tolist() for point in cache.image(image).points2D], (-1, 2))

    fixed = mapper.existing_frame_ids if options.fix_existing_frames else set()
    host = Host(cache, keypoints, pycolmap.IncrementalPipelineOptions(), options, model, fixed)
    host.mapper = mapper
    return host, options
