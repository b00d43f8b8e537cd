"""pycolmap's pipeline as the core runs it. It decides nothing.

plugin/semigen/registration/host.h states what each method does.
"""

import contextlib
import copy
import os
import time
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pycolmap

from semigen import _core
from semigen._base.arrays import Floats
from semigen._base.errors import InputError
from semigen._base.model_parts import posed_images
from semigen._io.models import write_whole
from semigen._io.results import warn
from semigen._mapping.host import Host, is_calibrated, read_images
from semigen._mapping.pairs import keypoints_in
from semigen._mapping.renumbering import copy_colors, with_database_ids

Model = pycolmap.Reconstruction
_Status = pycolmap.IncrementalPipelineStatus
_Callback = pycolmap.IncrementalPipelineCallback


def _nothing() -> None:
    pass


@dataclass
class Callbacks:
    first_pair: Callable[[], None] = _nothing
    next_image: Callable[[], None] = _nothing
    model_size: Callable[[int], None] = lambda size: None
    should_stop: Callable[[], bool] = lambda: False


class _StopError(Exception):
    """Leaves pycolmap's loop, which has no other way to be stopped."""


def _mapper_options(
    options: pycolmap.IncrementalPipelineOptions,
) -> pycolmap.IncrementalMapperOptions:
    """COLMAP overwrites some nested options with the pipeline's. None is to go unnoticed."""
    mapper = options.get_mapper()
    mapper.abs_pose_refine_focal_length &= options.mapper.abs_pose_refine_focal_length
    mapper.abs_pose_refine_extra_params &= options.mapper.abs_pose_refine_extra_params
    for part, in_force in (("mapper", mapper), ("triangulation", options.get_triangulation())):
        given = getattr(options, part)
        for name, default in type(given)().todict().items():
            if getattr(given, name) not in (default, getattr(in_force, name)):
                pycolmap.logging.warning(f"options.{part}.{name} gives way to options.{name}")
    return mapper


class Pipeline:
    def __init__(
        self,
        options: pycolmap.IncrementalPipelineOptions,
        database: pycolmap.Database,
        callbacks: Callbacks,
        tell: Callable[[str], None] = warn,
    ) -> None:
        self._options = copy.copy(options)  # pycolmap's pipeline shares it, and changes it.
        self._manager = pycolmap.ReconstructionManager()
        self._stock = pycolmap.IncrementalPipeline(self._options, database, self._manager)
        self._stock.add_callback(_Callback.INITIAL_IMAGE_PAIR_REG_CALLBACK, callbacks.first_pair)
        this = weakref.proxy(self)  # Python cannot collect a cycle through pycolmap.
        self._stock.add_callback(_Callback.NEXT_IMAGE_REG_CALLBACK, lambda: this.on_colmaps_image())
        self._cache = self._stock.database_cache
        self._database = database
        self._callbacks = callbacks
        self._tell = tell
        self._lacks_points = False
        self._started_at = time.monotonic()
        self._model = Model()

    def _check(self, inputs: list[Model]) -> None:
        options, cache = self._options, self._cache
        ids = [options.init_image_id1, options.init_image_id2]
        for image in ids:
            if image != -1 and (image < 0 or not cache.exists_image(image) or ids[0] == ids[1]):
                raise InputError("Mapper.init_image_id1 and 2 must be two images that have pairs")
        sources = [model.rigs for model in inputs] or [cache.rigs]
        for rig in (rig for rigs in sources for rig in rigs.values()):
            if not is_calibrated(rig):
                raise InputError(f"rig {rig.rig_id} has cameras with no pose in the rig")

    def _renumbered(self, stored: Model, folder: Path, into: Model | None = None) -> Model:
        keypoints = keypoints_in(self._database)
        return with_database_ids(stored, self._cache, keypoints, folder, self._tell, into)

    def _triangulate_as_stock(self, model: Model) -> None:
        mapper = pycolmap.IncrementalMapper(self._cache)
        mapper.begin_reconstruction(model)
        for image in model.reg_image_ids():
            mapper.triangulate_image(self._options.get_triangulation(), image)
        mapper.filter_points(self._options.get_mapper())
        mapper.end_reconstruction(discard=False)

    def run_stock(self, inputs: dict[Path, Model], register_only: bool) -> list[Model]:
        """pycolmap's own pipeline, without semigen."""
        self._check(list(inputs.values()))
        for folder, stored in inputs.items():
            model = self._manager.get(self._manager.add())
            self._renumbered(stored, folder, model)
            if model.num_points3D() < stored.num_points3D():
                self._triangulate_as_stock(model)
            if register_only:
                mapper = pycolmap.IncrementalMapper(self._cache)
                mapper.begin_reconstruction(model)
                options = _mapper_options(self._options)
                for image in mapper.find_next_images(options, False):
                    if not model.image(image).has_pose:
                        mapper.register_next_image(options, image)
                mapper.end_reconstruction(discard=False)
                return [model]
            self._options.multiple_models = False
        with contextlib.suppress(_StopError):
            self._stock.run()
        models = [self._manager.get(i) for i in range(self._manager.size())]
        for model in models:
            model.tear_down()
        for stored in inputs.values() if self._options.fix_existing_frames else []:
            back = pycolmap.align_reconstructions_via_proj_centers(models[0], stored, 1e9)
            models[0].transform(back or pycolmap.Sim3d())
        return models

    def run(
        self,
        task: _core.Task,
        inputs: dict[Path, Model],
        ours: _core.Options,
        journal: _core.Journal,
        keep: Callable[[Model], None],
        priors: _core.UsablePriors,
    ) -> None:
        """`keep` gets each model as soon as it is finished."""
        options, cache = self._options, self._cache
        options.structure_less_registration_fallback = False  # semigen takes its place.
        if task == _core.Task.REGISTER:
            options.ba_local_max_refinements = 0
        self._inputs = [self._renumbered(one, folder) for folder, one in inputs.items()]
        self._check(self._inputs)
        settings = _core.MapperSettings()
        settings.priors = priors if options.use_prior_position else None
        # The core adjusts to the priors, near the origin. COLMAP's solvers fail far from it.
        options.use_prior_position = False
        self._mapper_options = _mapper_options(options)
        taken = zip(inputs.values(), self._inputs, strict=True)
        self._colored = [stored for stored, model in taken if model.num_points3D() > 0]
        self._keep = keep
        self._fixed = copy.deepcopy(self._inputs[0]) if options.fix_existing_frames else Model()
        self._starter = pycolmap.IncrementalMapper(cache)  # It counts the images of all models.
        self._uncounted: list[Model] = []
        self._relaxations = 0

        loaded = copy.deepcopy(self._inputs[0]) if len(inputs) == 1 else Model()
        loaded.load(cache)
        fixed = set(self._fixed.reg_frame_ids())
        keypoints = keypoints_in(self._database)
        self._host = Host(cache, keypoints, options, self._mapper_options, loaded, fixed)
        self._host.tell = self._tell
        del loaded

        settings.init_image_ids = [
            image for image in (options.init_image_id1, options.init_image_id2) if image != -1
        ]
        settings.abs_pose_min_num_inliers = options.mapper.abs_pose_min_num_inliers
        settings.max_num_models = options.max_num_models if options.multiple_models else 1
        for name in (
            "init_num_trials",
            "min_model_size",
            "max_model_overlap",
            "snapshot_frames_freq",
            "structure_less_registration_only",
        ):
            setattr(settings, name, getattr(options, name))
        is_named = task in (_core.Task.MERGE, _core.Task.REMAP)
        models = [
            (os.fsencode(folder.name) if is_named else b"", read_images(model))
            for folder, model in zip(inputs, self._inputs, strict=True)
        ]
        _core.run_mapper(task, models, ours, settings, self._host, self, journal)

    def on_colmaps_image(self) -> None:
        growing = self._manager.get(self._manager.size() - 1) if self._manager.size() else None
        self.on_next_image((self._model if growing is None else growing).num_reg_images())
        if self.should_stop():
            raise _StopError

    def reconstruct_sub_model(self, relaxations: int) -> _core.Start:
        starter = self._starter
        while self._uncounted:
            starter.begin_reconstruction(copy.deepcopy(self._uncounted.pop()))
            starter.end_reconstruction(discard=False)
        if relaxations != self._relaxations:
            starter.reset_initialization_stats()
            self._relaxations = relaxations
        options = copy.copy(self._mapper_options)
        options.init_min_num_inliers >>= (relaxations + 1) // 2
        options.init_min_tri_angle /= 2 ** (relaxations // 2)
        self._model = Model()
        status = _Status.SUCCESS
        with contextlib.suppress(_StopError):
            status = self._stock.reconstruct_sub_model(starter, options, self._model)
        has_grown = status in (_Status.SUCCESS, _Status.INTERRUPTED)
        if has_grown:
            self._begin(copy.deepcopy(self._model))
        starter.end_reconstruction(discard=True)
        if has_grown:
            return _core.Start.SUCCESS
        is_bad = status == _Status.BAD_INITIAL_PAIR
        return _core.Start.BAD_INITIAL_PAIR if is_bad else _core.Start.NO_INITIAL_PAIR

    def _begin(self, model: Model) -> None:
        self._model = model
        self._host.mapper = pycolmap.IncrementalMapper(self._cache)
        self._host.mapper.begin_reconstruction(model)
        self._host.triangulated.clear()

    def open(self, index: int | None) -> None:
        self._begin(Model() if index is None else self._inputs[index])
        self._lacks_points = self._model.num_reg_images() > 1 and self._model.num_points3D() == 0

    def transform(self, new_from_old: Floats) -> None:
        self._model.transform(pycolmap.Sim3d(new_from_old))
        if self._lacks_points:  # The core first moves an input near the origin, as COLMAP needs.
            self._lacks_points = False
            self._host.register((read_images(self._model)[0], {}, {}))
            self._host.refine_points({}, with_two_view_tracks=True)

    def key(self) -> int:
        return id(self._model)

    def keep(self) -> None:
        model, path = self._model, self._options.image_path
        self._host.mapper.end_reconstruction(discard=False)
        # The way there and back has rounded them.
        for frame in self._fixed.reg_frame_ids():
            model.frame(frame).rig_from_world = self._fixed.frame(frame).rig_from_world
        for rig in (rig for rig in self._fixed.rigs.values() if model.exists_rig(rig.rig_id)):
            for sensor, pose in rig.non_ref_sensors.items():
                model.rig(rig.rig_id).set_sensor_from_rig(sensor, pose)
        copy_colors(model, self._colored)
        for image in posed_images(model) if self._options.extract_colors else []:
            is_new = image.image_id in self._host.triangulated
            if is_new and not model.extract_colors_for_image(image.image_id, path):
                warn(f"Could not read {image.name} in {path}")
        model.update_point_3d_errors()
        self._uncounted.append(model)
        self._keep(model)

    def discard(self) -> None:
        self._model = Model()

    def on_initial_pair(self) -> None:
        self._callbacks.first_pair()

    def on_next_image(self, size: int) -> None:
        self._callbacks.next_image()
        self._callbacks.model_size(size)

    def write_snapshot(self, output_from_model: Floats) -> None:
        model = copy.deepcopy(self._model)
        model.transform(pycolmap.Sim3d(output_from_model))
        write_whole(model, Path(self._options.snapshot_path) / f"{time.time_ns() // 10**6:010}")

    def should_stop(self) -> bool:
        limit = self._options.max_runtime_seconds
        return self._callbacks.should_stop() or 0 < limit < time.monotonic() - self._started_at
