"""One call of the core's mapper: gets its seeds, and makes reconstructions of its results."""

import copy
import os
import time
from dataclasses import dataclass
from pathlib import Path

import pycolmap

from semigen import _core
from semigen._base.model_parts import posed_images
from semigen._io.decoding import readable_photos
from semigen._io.models import write_whole
from semigen._io.results import warn
from semigen._mapping.editing import Editor, Model, Reader
from semigen._mapping.observer import Observer
from semigen._mapping.pairs import MapperPairs, Refined
from semigen._mapping.renumbering import copy_colors
from semigen._mapping.stock import Stock, mapper_options


@dataclass(frozen=True, kw_only=True)
class Task:
    """The fields of a Job in plugin/semigen/mapper/job.h, and what its seeds are."""

    origin: _core.Origin
    start_new: bool
    adjust: bool = True
    keeps_images: bool = False
    has_one_result: bool = False
    may_split_cameras: bool | None = None
    control: _core.Control | None = None


MAP = Task(origin=_core.Origin.COLMAP, start_new=True)
EXTEND = Task(origin=_core.Origin.INPUT, start_new=False, has_one_result=True)
REGISTER = Task(origin=_core.Origin.INPUT, start_new=False, adjust=False, has_one_result=True)
ADJUST = Task(origin=_core.Origin.INPUT, start_new=False, keeps_images=True, has_one_result=True)
MERGE = Task(origin=_core.Origin.INPUT, start_new=False)
REMAP = Task(origin=_core.Origin.INPUT, start_new=True)
JOIN_PARTS = Task(origin=_core.Origin.PART, start_new=True)


class Host:
    def __init__(self, stock: Stock, task: Task, inputs: dict[Path, Model]) -> None:
        self._stock = stock
        self._task = task
        self._seeds = [stock.renumbered(stored, folder) for folder, stored in inputs.items()]
        stock.check(self._seeds, estimates_rigs=True)
        is_named = task.origin == _core.Origin.INPUT and not task.has_one_result
        self._names = [os.fsencode(folder.name) if is_named else b"" for folder in inputs]
        taken = zip(inputs.values(), self._seeds, strict=True)
        has_colors = task.origin != _core.Origin.PART
        self._colored = [stored for stored, seed in taken if has_colors and seed.num_points3D() > 0]

        self._options = copy.copy(stock.options)
        # The core adjusts to the priors, near the origin. COLMAP's solvers fail far from it.
        stock.options.use_prior_position = False
        self._mapper_options = mapper_options(stock.options)
        loaded = copy.deepcopy(self._seeds[0]) if len(inputs) == 1 else Model()
        self._fixed = copy.deepcopy(loaded) if self._options.fix_existing_frames else Model()
        loaded.load(stock.cache)
        fixed_frames = set(self._fixed.reg_frame_ids())
        refined = Refined(
            principal_point=self._options.ba_refine_principal_point,
            sensor_from_rig=self._options.ba_refine_sensor_from_rig,
            constant_rigs=self._options.constant_rigs,
        )
        self._database = _core.Database(
            MapperPairs(
                stock.keypoints, stock.cache, self._mapper_options, loaded, fixed_frames, refined
            )
        )

    def map(
        self,
        ours: _core.Options,
        priors: _core.UsablePriors,
        shortfalls: dict[int, _core.Shortfall],
        observer: Observer,
    ) -> _core.Mapping:
        task = self._task
        if task.origin == _core.Origin.COLMAP:
            self._seeds = self._run_colmap(ours)
            self._names = [b""] * len(self._seeds)
        seeds = [
            _core.Seed(task.origin, Reader(model), name)
            for model, name in zip(self._seeds, self._names, strict=True)
        ]
        observer.on_snapshot = self._write_snapshot
        settings = self._settings(priors)
        settings.shortfalls = shortfalls
        steps = task.start_new, task.adjust, task.keeps_images
        return _core.map(self._database, ours, settings, seeds, *steps, observer)

    def _run_colmap(self, ours: _core.Options) -> list[Model]:
        options = self._stock.options
        users = _core.SeedingOptions(
            min_model_size=options.min_model_size,
            init_num_trials=options.init_num_trials,
            abs_pose_min_num_inliers=options.mapper.abs_pose_min_num_inliers,
            structure_less_registration_only=options.structure_less_registration_only,
        )
        plan = _core.plan_seeding(self._database, ours, users)
        if plan is None:
            return []
        options.min_model_size, options.init_num_trials = plan.min_model_size, plan.init_num_trials
        return self._stock.run()

    def _settings(self, priors: _core.UsablePriors) -> _core.MapperSettings:
        options = self._options
        settings = _core.MapperSettings()
        settings.priors = priors
        settings.use_prior_position = options.use_prior_position
        settings.control = self._task.control or _core.Control()
        ids = (options.init_image_id1, options.init_image_id2)
        settings.init_image_ids = [image for image in ids if image != -1]
        settings.min_model_size = options.min_model_size
        has_several = options.multiple_models and not self._task.has_one_result
        settings.max_num_models = options.max_num_models if has_several else 1
        settings.max_model_overlap = options.max_model_overlap
        settings.snapshot_frames_freq = options.snapshot_frames_freq
        settings.may_split_cameras = self._task.may_split_cameras
        filters, triangulation = self._mapper_options, options.get_triangulation()
        settings.points = _core.PointSettings(
            max_error_px=filters.filter_max_reproj_error,
            min_parallax_deg=max(filters.filter_min_tri_angle, triangulation.min_angle),
            ignore_two_view_tracks=triangulation.ignore_two_view_tracks,
        )
        return settings

    def _edited(self, mapped: _core.MappedModel) -> Model:
        model = Model() if mapped.seed is None else self._seeds[mapped.seed]
        if mapped.before_edit is not None:
            model.transform(pycolmap.Sim3d(mapped.before_edit))
        mapper = pycolmap.IncrementalMapper(self._stock.cache)
        mapper.begin_reconstruction(model)
        Editor(mapper, self._mapper_options, self._options.get_triangulation()).apply(mapped.edit)
        mapper.end_reconstruction(discard=False)
        if mapped.after_edit is not None:
            model.transform(pycolmap.Sim3d(mapped.after_edit))
        return model

    def _write_snapshot(self, mapped: _core.MappedModel) -> None:
        """Named by the time in milliseconds, as COLMAP's own are."""
        name = f"{time.time_ns() // 10**6:010}"
        write_whole(self._edited(mapped), Path(self._options.snapshot_path) / name)

    def commit(self, mapped: _core.MappedModel) -> Model:
        model = self._edited(mapped)
        self._restore_fixed_frames(model)
        if mapped.seed is None and not self._colored:
            self._color_all(model)
        elif images := mapped.edit.images_with_new_points:
            self._color(model, images)
        model.update_point_3d_errors()
        return model

    def _restore_fixed_frames(self, model: Model) -> None:
        """The way to the origin and back has rounded them."""
        for frame in self._fixed.reg_frame_ids():
            model.frame(frame).rig_from_world = self._fixed.frame(frame).rig_from_world
        for rig in (rig for rig in self._fixed.rigs.values() if model.exists_rig(rig.rig_id)):
            for sensor, pose in rig.non_ref_sensors.items():
                model.rig(rig.rig_id).set_sensor_from_rig(sensor, pose)

    def _color_all(self, model: Model) -> None:
        if self._options.extract_colors:
            names = [image.name for image in posed_images(model)]
            with readable_photos(Path(self._options.image_path), names) as photos:
                model.extract_colors_for_all_images(photos, self._options.num_threads)

    def _color(self, model: Model, images: list[int]) -> None:
        copy_colors(model, self._colored)
        path = self._options.image_path
        for image in images if self._options.extract_colors else []:
            name = model.image(image).name
            with readable_photos(Path(path), [name]) as photos:
                if not model.extract_colors_for_image(image, photos):
                    warn(f"Could not read {name} in {path}")
