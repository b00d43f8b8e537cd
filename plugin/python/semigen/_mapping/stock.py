"""pycolmap's own incremental pipeline, which gives the seeds, or all models if semigen is off."""

import contextlib
import copy
import weakref
from collections.abc import Callable
from pathlib import Path

import pycolmap

from semigen._base.errors import InputError
from semigen._mapping.editing import Model
from semigen._mapping.observer import Observer
from semigen._mapping.pairs import is_calibrated, keypoints_in
from semigen._mapping.renumbering import with_database_ids

_Callback = pycolmap.IncrementalPipelineCallback


class _StopError(Exception):
    """Leaves pycolmap's loop, which has no other way to be stopped."""


def mapper_options(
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


class Stock:
    def __init__(
        self,
        options: pycolmap.IncrementalPipelineOptions,
        database: pycolmap.Database,
        observer: Observer,
    ) -> None:
        self.options = copy.copy(options)  # pycolmap's pipeline shares it, and changes it.
        self.keypoints = keypoints_in(database)
        self._observer = observer
        self._manager = pycolmap.ReconstructionManager()
        self._pipeline = pycolmap.IncrementalPipeline(self.options, database, self._manager)
        self.cache = self._pipeline.database_cache
        self.on_model: Callable[[Model], None] = lambda model: None
        self._num_finished = 0
        this = weakref.proxy(self)  # Python cannot collect a cycle through pycolmap.
        add = self._pipeline.add_callback
        add(_Callback.INITIAL_IMAGE_PAIR_REG_CALLBACK, lambda: this._observer.on_initial_pair())
        add(_Callback.NEXT_IMAGE_REG_CALLBACK, lambda: this._on_next_image())
        add(_Callback.LAST_IMAGE_REG_CALLBACK, lambda: this._on_last_image())

    def _latest(self) -> Model:
        return self._manager.get(self._manager.size() - 1)

    def _on_next_image(self) -> None:
        self._observer.on_next_image(self._latest().num_reg_images())
        self._stop_if_asked()

    def _on_last_image(self) -> None:
        if self._manager.size() > self._num_finished:  # Or else it has been discarded.
            self._num_finished = self._manager.size()
            self.on_model(self._latest())
        self._stop_if_asked()

    def _stop_if_asked(self) -> None:
        if self._observer.should_stop():
            raise _StopError

    def check(self, inputs: list[Model], estimates_rigs: bool = False) -> None:
        options, cache = self.options, self.cache
        ids = [options.init_image_id1, options.init_image_id2]
        for image in ids:
            if image != -1 and (image < 0 or not cache.exists_image(image) or ids[0] == ids[1]):
                raise InputError("Mapper.init_image_id1 and 2 must be two images that have pairs")
        sources = [model.rigs for model in inputs] or ([] if estimates_rigs else [cache.rigs])
        for rig in (rig for rigs in sources for rig in rigs.values()):
            if not is_calibrated(rig):
                raise InputError(f"rig {rig.rig_id} has cameras with no pose in the rig")

    def renumbered(self, stored: Model, folder: Path, into: Model | None = None) -> Model:
        tell = self._observer.tell
        return with_database_ids(stored, self.cache, self.keypoints, folder, tell, into)

    def run(self) -> list[Model]:
        with contextlib.suppress(_StopError):
            self._stop_if_asked()
            self._pipeline.run()
        models = [self._manager.get(i) for i in range(self._manager.size())]
        for model in models:
            model.tear_down()
        return [model for model in models if model.num_reg_images() > 0]

    def run_alone(self, inputs: dict[Path, Model], register_only: bool) -> list[Model]:
        """What pycolmap makes of the job without semigen. There is at most one input."""
        self.check(list(inputs.values()))
        if not inputs:
            return self.run()
        ((folder, stored),) = inputs.items()
        model = self.renumbered(stored, folder, self._manager.get(self._manager.add()))
        if model.num_points3D() < stored.num_points3D():
            self._triangulate(model)
        if register_only:
            self._register_images(model)
            return [model]
        self.options.multiple_models = False
        models = self.run()
        if self.options.fix_existing_frames:
            back = pycolmap.align_reconstructions_via_proj_centers(model, stored, 1e9)
            model.transform(back or pycolmap.Sim3d())
        return models

    def _triangulate(self, model: Model) -> None:
        mapper = pycolmap.IncrementalMapper(self.cache)
        mapper.begin_reconstruction(model)
        for image in model.reg_image_ids():
            mapper.triangulate_image(self.options.get_triangulation(), image)
        mapper.filter_points(self.options.get_mapper())
        mapper.end_reconstruction(discard=False)

    def _register_images(self, model: Model) -> None:
        mapper = pycolmap.IncrementalMapper(self.cache)
        mapper.begin_reconstruction(model)
        options = mapper_options(self.options)
        for image in mapper.find_next_images(options, False):
            if not model.image(image).has_pose:
                mapper.register_next_image(options, image)
        mapper.end_reconstruction(discard=False)
