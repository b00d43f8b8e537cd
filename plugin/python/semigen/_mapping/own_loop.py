"""semigen's steps for a loop of your own around `pycolmap.IncrementalMapper`."""

import copy
import dataclasses
import json
import weakref
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pycolmap

from semigen import _core
from semigen._base.arguments import AnyPath, as_path, of_type
from semigen._base.arrays import as_rigid
from semigen._base.errors import InputError
from semigen._base.model_parts import frame_of
from semigen._base.options import Options, or_default, to_core
from semigen._io.priors import priors_in
from semigen._mapping.checking import Check, to_check
from semigen._mapping.editing import Editor, Reader
from semigen._mapping.observer import Logger
from semigen._mapping.pairs import MapperPairs, Refined
from semigen._mapping.writer import report_text

# The limits beyond which COLMAP calls a camera bogus.
_CAMERA_LIMITS = ("min_focal_length_ratio", "max_focal_length_ratio", "max_extra_param")


@dataclass(frozen=True)
class Registration:
    """What came of `register_next_image`. It is true if the image is registered."""

    reason: str
    """Empty, or one of the reasons in docs/report.md."""
    detail: str
    """One line for people."""

    def __bool__(self) -> bool:
        return not self.reason


def register_initial_image_pair(
    mapper: pycolmap.IncrementalMapper,
    options: Options | None,
    database_cache: pycolmap.DatabaseCache,
    mapper_options: pycolmap.IncrementalMapperOptions | None = None,
    *,
    use_prior_position: bool = False,
) -> tuple[int, int] | None:
    """Start an empty model from semigen's initial pair, and return the ids of its two images.

    Their frames are registered and triangulated, and their cameras get the focal lengths that the
    pairs call for. If no third image confirms any pair, nothing changes, and the result is None.
    Each call with the same mapper starts from other images. Raises InputError for a model that has
    images already.
    """
    call = _Call(mapper, options, database_cache, mapper_options, use_prior_position)
    if call.model.num_reg_images() > 0:
        raise InputError("the model has registered images already")
    start = call.loop().start(to_core(call.ours))
    if start is None:
        return None
    first, second = start.images
    poses = start.edit.placed[0]
    # Only pycolmap's own call counts the two frames. The edit then gives them their poses.
    second_from_first = as_rigid(poses[second]) * as_rigid(poses[first]).inverse()
    mapper.register_initial_image_pair(call.options, first, second, second_from_first)
    call.editor().apply(start.edit)
    return first, second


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
    The first call with a mapper reads the whole database, and later ones only the image's
    surroundings. Raises InputError for an image that is unknown or registered.
    """
    call = _Call(mapper, options, database_cache, mapper_options, use_prior_position)
    if not (isinstance(image_id, int | np.integer) and 0 <= image_id < 2**32):
        raise InputError(f"image_id cannot be {image_id!r}")
    loop = call.loop()
    try:
        reason, detail, edit = loop.register(to_core(call.ours), Reader(call.model), image_id)
    except ValueError as error:
        raise InputError(str(error)) from None
    if reason:
        return Registration(reason, detail)
    before = {camera: call.model.camera(camera).params.tolist() for camera in edit.placed[1]}
    editor = call.editor()
    editor.apply(edit)
    if not _count(mapper, call.options, call.model.image(image_id), call.ours):
        editor.deregister([image_id])
        editor.place(({}, before, {}))
        return Registration("distance_undetermined", "its matches have too little parallax")
    return Registration(reason, detail)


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
    report_path: AnyPath | None = None,
) -> Check:
    """Adjust the model, and take out the images that it does not determine.

    Call it before `end_reconstruction`. The points follow the poses and keep their colours, and
    missing ones are added. The result has the status of each image that is left, and names those
    that were taken out. With `report_path`, the folder that you will write the model to, it writes
    `semigen.json` there. Raises InputError for a model of fewer than two images.
    """
    call = _Call(mapper, options, database_cache, mapper_options, use_prior_position)
    folder = None if report_path is None else as_path(report_path, "report_path")
    database = call.database(mapper.existing_frame_ids if call.options.fix_existing_frames else ())
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    seed = _core.Seed(_core.Origin.COLMAP, Reader(call.model), b"")
    loop = _kept[mapper].loop if mapper in _kept else None
    try:
        mapped = _core.finish_own_model(
            database, to_core(call.ours), call.settings(), Logger(), seed, loop
        )
    except ValueError as error:
        raise InputError(str(error)) from None
    call.editor().apply(mapped.edit)
    call.model.update_point_3d_errors()

    names = {image_id: image.name for image_id, image in database_cache.images.items()}
    text = report_text(mapped.record, call.model, names, set(), _core.read_input_reports([]))
    if folder is not None:
        _core.write_report(text, folder)
    report = json.loads(text)
    images = [image for image in report["images"] if "status" in image]
    removed = set(mapped.edit.removed)
    return dataclasses.replace(
        to_check({"findings": []} | report["check"] | {"images": images}),
        removed={
            one["name"]: one["detail"] for one in report["images"] if one["image_id"] in removed
        },
    )


@dataclass(frozen=True)
class _Kept:
    cache: pycolmap.DatabaseCache
    made_with: tuple[object, ...]
    loop: _core.OwnLoop


_kept: weakref.WeakKeyDictionary[pycolmap.IncrementalMapper, _Kept] = weakref.WeakKeyDictionary()


class _Call:
    """The arguments that all three steps have, checked."""

    def __init__(
        self,
        mapper: pycolmap.IncrementalMapper,
        ours: Options | None,
        cache: pycolmap.DatabaseCache,
        options: pycolmap.IncrementalMapperOptions | None,
        uses_priors: bool,
    ) -> None:
        kind = pycolmap.IncrementalMapperOptions
        self.options = kind() if options is None else of_type(options, kind, "mapper_options")
        self.model = of_type(mapper, pycolmap.IncrementalMapper, "mapper").reconstruction
        if self.model is None:
            raise InputError("the mapper has no model. Call its begin_reconstruction first.")
        self.ours = or_default(ours)
        self._mapper = mapper
        self._cache = of_type(cache, pycolmap.DatabaseCache, "database_cache")
        self._uses_priors = bool(uses_priors)

    def loop(self) -> _core.OwnLoop:
        """The mapper's own, as long as nothing that its view graph depends on has changed."""
        names = (*_CAMERA_LIMITS, "abs_pose_refine_focal_length", "abs_pose_refine_extra_params")
        of_cameras = [getattr(self.options, name) for name in (*names, "constant_cameras")]
        made_with = (self.ours.max_error, self._uses_priors, *of_cameras)
        kept = _kept.get(self._mapper)
        if kept is None or kept.cache is not self._cache or kept.made_with != made_with:
            loop = _core.OwnLoop(self.database(), to_core(self.ours), self.settings(), Logger())
            kept = _kept[self._mapper] = _Kept(self._cache, made_with, loop)
        return kept.loop

    def database(self, fixed_frames: Collection[int] = ()) -> _core.Database:
        cache = self._cache
        if not all(map(self._is_the_mappers, cache.images.values())):
            raise InputError("database_cache is not the one that the mapper was made with")

        def keypoints(image: int) -> np.ndarray:
            return np.reshape([point.xy.tolist() for point in cache.image(image).points2D], (-1, 2))

        options = copy.copy(self.options)
        refined = Refined(constant_rigs=options.constant_rigs)
        return _core.Database(
            MapperPairs(keypoints, cache, options, self.model, fixed_frames, refined)
        )

    def _is_the_mappers(self, image: pycolmap.Image) -> bool:
        if not self.model.exists_image(image.image_id):
            return False
        known = self.model.image(image.image_id)
        if (known.name, known.num_points2D()) != (image.name, image.num_points2D()):
            return False
        graph = self._cache.correspondence_graph
        return not graph.exists_image(image.image_id) or (
            graph.num_correspondences_for_image(image.image_id)
            == self._mapper.observation_manager.num_correspondences(image.image_id)
        )

    def settings(self) -> _core.MapperSettings:
        settings = _core.MapperSettings()
        settings.priors = priors_in(self._cache)
        settings.use_prior_position = self._uses_priors
        return settings

    def editor(self) -> Editor:
        # This drops the hidden use_prior_position, with which COLMAP would move the poses.
        options = pycolmap.IncrementalMapperOptions(self.options.todict())
        return Editor(self._mapper, options, pycolmap.IncrementalTriangulatorOptions())
