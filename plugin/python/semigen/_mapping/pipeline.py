"""The incremental mapper's loop on pycolmap's public classes, with the core's calls in it."""

import copy
import enum
import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pycolmap

from semigen import _core
from semigen._base.errors import InputError
from semigen._base.model_parts import frame_of, posed_images
from semigen._io.models import write_whole
from semigen._io.results import warn
from semigen._mapping.coordinates import align_finished, center_priors, move_near_origin
from semigen._mapping.host import Host, is_calibrated
from semigen._mapping.renumbering import with_database_ids

Model = pycolmap.Reconstruction
Status = pycolmap.IncrementalPipelineStatus

# A small model gives up on 2D-3D registration for the step after this many failures.
_TRIALS_OF_A_SMALL_MODEL = 30


def count_threads(asked: int) -> int:
    return asked if asked > 0 else os.cpu_count() or 1


def _nothing() -> None:
    pass


@dataclass
class Callbacks:
    first_pair: Callable[[], None] = _nothing
    next_image: Callable[[], None] = _nothing
    model_size: Callable[[int], None] = lambda size: None
    should_stop: Callable[[], bool] = lambda: False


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


class _Outcome(enum.Enum):
    GROWN = enum.auto()
    NO_PAIR = enum.auto()
    BAD_PAIR = enum.auto()


class Pipeline:
    """With `ours` None, this does what pycolmap's own pipeline does."""

    def __init__(
        self,
        options: pycolmap.IncrementalPipelineOptions,
        ours: _core.Options | None,
        database: pycolmap.Database,
        callbacks: Callbacks,
    ) -> None:
        self._options = copy.copy(options)
        self._origin = center_priors(database) if options.use_prior_position else np.zeros(3)
        # pycolmap's pipeline starts our models, and lowers min_model_size for few images.
        self._stock = pycolmap.IncrementalPipeline(
            self._options, database, pycolmap.ReconstructionManager()
        )
        self.cache = self._stock.database_cache
        self._mapper = pycolmap.IncrementalMapper(self.cache)
        self._mapper_options = _mapper_options(self._options)
        self._ours = ours
        self._database = database
        self._callbacks = callbacks
        self._started_at = time.monotonic()
        self.journal = _core.Journal()
        self._num_models = 0
        self._handed_over: list[Model] = []
        self._is_merging = self._reserves = False

    def make_models(self) -> Iterator[Model]:
        """Give each model as soon as it is finished."""
        self._check(self.cache.rigs.values())
        if self.cache.num_images() == 0:
            return
        for relaxation in range(5):
            if relaxation % 2 == 1:
                self._mapper_options.init_min_num_inliers //= 2
            elif relaxation > 0:
                self._mapper_options.init_min_tri_angle /= 2
            self._mapper.reset_initialization_stats()
            is_over = yield from self._try_first_pairs()
            if is_over or self._mapper.num_total_reg_images() == self.cache.num_images():
                return

    def offer(self, stored: Model, folder: Path, name: str, is_reserved: bool) -> None:
        """Make a stored model one that `extend` may join. Reserved images come in no other way."""
        self._is_merging = True
        self._reserves = is_reserved
        own = pycolmap.DatabaseCacheOptions(
            image_names={image.name for image in posed_images(stored)}, load_all_images=True
        )
        cache = pycolmap.DatabaseCache.create_from_cache(self.cache, own)
        model = with_database_ids(stored, cache, folder)
        self._check(model.rigs.values())
        move_near_origin(model)
        mapper = pycolmap.IncrementalMapper(cache)
        mapper.begin_reconstruction(model)
        if registrar := self._registrar_of(mapper, cache):
            registrar.offer(name)

    def extend(self, model: Model, name: str = "") -> None:
        self._check(model.rigs.values())
        if self._options.fix_existing_frames:
            # Or else the images of a fixed frame would move within it.
            rigs = {model.frame(frame).rig_id for frame in model.reg_frame_ids()}
            self._mapper_options.constant_rigs |= rigs
        self._make_model(model, name)
        self._keep(model)

    def take_handed_over(self) -> Iterator[Model]:
        """The parts that the core has cut off the models so far, if the options allow them."""
        options = self._options
        while self._handed_over:
            part = self._handed_over.pop(0)
            has_room = options.multiple_models and self._num_models < options.max_num_models
            if has_room and part.num_reg_images() >= options.min_model_size:
                self._num_models += 1
                part.update_point_3d_errors()
                align_finished(part, self.cache, options, self._origin)
                yield part

    def _check(self, rigs: Iterable[pycolmap.Rig]) -> None:
        has_priors = any(prior.has_position() for prior in self.cache.pose_priors)
        if self._options.use_prior_position and not has_priors:
            raise InputError("use_prior_position is set, but the database has no position priors")
        ids = [self._options.init_image_id1, self._options.init_image_id2]
        for image in ids:
            if image != -1 and (
                image < 0 or not self.cache.exists_image(image) or ids[0] == ids[1]
            ):
                raise InputError("Mapper.init_image_id1 and 2 must be two images that have pairs")
        for rig in rigs:
            if not is_calibrated(rig):
                raise InputError(f"rig {rig.rig_id} has cameras with no pose in the rig")

    def register(self, model: Model) -> None:
        """Add every image that can be placed, with no bundle adjustment."""
        self._mapper.begin_reconstruction(model)
        registrar = self._registrar()
        while not self._should_stop():
            image = self._register_by_colmap(model, registrar)
            if registrar and image is None:
                image = registrar.next_without_adjustment()
            if image is None:
                break
            self._callbacks.model_size(model.num_reg_images())
        self._finish(registrar, model)
        self._keep(model)

    def _should_stop(self) -> bool:
        limit = self._options.max_runtime_seconds
        return self._callbacks.should_stop() or 0 < limit < time.monotonic() - self._started_at

    def _try_first_pairs(self) -> Generator[Model, None, bool]:
        """Return whether the work is over, as opposed to worth a try with laxer first pairs."""
        options = self._options
        for _ in range(options.init_num_trials):
            if self._should_stop():
                return True
            model = Model()
            outcome = self._make_model(model)
            total = self._mapper.num_total_reg_images()
            size = model.num_reg_images()
            too_small = self._num_models > 0 and size < options.min_model_size
            if outcome is _Outcome.GROWN and size > 0 and (not too_small or self._should_stop()):
                self._keep(model)
                yield model
            else:
                self._mapper.end_reconstruction(discard=True)
            yield from self.take_handed_over()
            if outcome is _Outcome.NO_PAIR:
                return False
            if outcome is _Outcome.GROWN and (
                not options.multiple_models
                or self._num_models >= options.max_num_models
                or total >= self.cache.num_images() - 1
            ):
                return True
        return False

    def _keep(self, model: Model) -> None:
        model.update_point_3d_errors()
        self._mapper.end_reconstruction(discard=False)
        self._num_models += 1
        if not self._options.fix_existing_frames:
            align_finished(model, self.cache, self._options, self._origin)

    def _registrar(self) -> _core.Registrar | None:
        return self._registrar_of(self._mapper, self.cache)

    def _registrar_of(
        self, mapper: pycolmap.IncrementalMapper, cache: pycolmap.DatabaseCache
    ) -> _core.Registrar | None:
        if self._ours is None:
            return None
        options = self._options
        settings = _core.MapperSettings()
        settings.num_threads = count_threads(options.num_threads)
        settings.leaves_other_models_alone = self._reserves
        for prior in cache.pose_priors if options.use_prior_position else []:
            data = prior.corr_data_id
            if prior.has_position() and data.sensor_id.type == pycolmap.SensorType.CAMERA:
                settings.add_position_prior(data.id, prior.position, prior.position_covariance)
        ids = (options.init_image_id1, options.init_image_id2)
        settings.first_images = [image for image in ids if image != -1]
        settings.init_min_tri_angle = self._mapper_options.init_min_tri_angle
        settings.unrelaxed_init_min_tri_angle = options.mapper.init_min_tri_angle
        host = Host(
            mapper,
            self._mapper_options,
            self._database,
            cache,
            options.get_triangulation(),
            self._handed_over,
        )
        return _core.Registrar(host, self.journal, self._ours, settings)

    def _make_model(self, model: Model, name: str = "") -> _Outcome:
        self._mapper.begin_reconstruction(model)
        registrar = self._registrar()
        if model.num_reg_frames() == 0:
            status = self._stock.initialize_reconstruction(
                self._mapper, self._mapper_options, model
            )
            started = status == Status.SUCCESS
            if not (registrar.start(started) if registrar else started):
                return _Outcome.NO_PAIR if status == Status.NO_INITIAL_PAIR else _Outcome.BAD_PAIR
        elif registrar and self._is_merging:
            registrar.join_models(name)
        self._callbacks.first_pair()
        self._grow(model, registrar)
        self._finish(registrar, model)
        return _Outcome.GROWN

    def _finish(self, registrar: _core.Registrar | None, model: Model) -> None:
        for image in registrar.finish(id(model)) if registrar else []:
            self._extract_colors(model, image)

    def _grow(self, model: Model, registrar: _core.Registrar | None) -> None:
        options = self._options
        at_snapshot = model.num_reg_frames()
        at_adjustment = model.num_reg_frames(), model.num_points3D()
        last_try = False
        while not self._should_stop():
            image = self._register_by_colmap(model, registrar)
            if registrar:
                image = registrar.next(image, last_try)
            if image is not None:
                frame = [data.id for data in frame_of(model.image(image)).image_ids]
                self._adjust_locally(image, frame, registrar)
                if self._stock.check_run_global_refinement(model, *at_adjustment):
                    self._adjust_globally(registrar)
                    at_adjustment = model.num_reg_frames(), model.num_points3D()
                for member in frame:
                    self._extract_colors(model, member)
                if 0 < options.snapshot_frames_freq <= model.num_reg_frames() - at_snapshot:
                    at_snapshot = model.num_reg_frames()
                    self._write_snapshot(model)
                self._callbacks.next_image()
                self._callbacks.model_size(model.num_reg_images())
            counted_twice = registrar.num_counted_twice() if registrar else 0
            if self._mapper.num_shared_reg_images() >= options.max_model_overlap + counted_twice:
                break
            if image is None:
                if last_try:
                    break
                self._adjust_globally(registrar)
            last_try = image is None
        frames, points = model.num_reg_frames(), model.num_points3D()
        if frames > 0 and frames != at_adjustment[0] and points != at_adjustment[1]:
            self._adjust_globally(registrar)

    def _write_snapshot(self, model: Model) -> None:
        if self._origin.any():
            model = copy.deepcopy(model)
            align_finished(model, self.cache, self._options, self._origin)
        write_whole(model, Path(self._options.snapshot_path) / f"{time.time_ns() // 10**6:010}")

    def _register_by_colmap(self, model: Model, registrar: _core.Registrar | None) -> int | None:
        options = self._options
        reserved = registrar.reserved_images() if registrar else set()
        # Where semigen is on, it takes the place of COLMAP's structure-less registration.
        modes = [] if options.structure_less_registration_only else [False]
        if self._ours is None and (not modes or options.structure_less_registration_fallback):
            modes.append(True)
        for structure_less in modes:
            register = self._mapper.register_next_image
            if structure_less:
                register = self._mapper.register_next_structure_less_image
            images = self._mapper.find_next_images(self._mapper_options, structure_less)
            if model.num_reg_images() < options.min_model_size:
                images = images[: _TRIALS_OF_A_SMALL_MODEL + 1]
            for image in images:
                if image not in reserved and register(self._mapper_options, image):
                    pycolmap.logging.info(f"Registered image #{image} ({model.num_reg_images()})")
                    return image
        return None

    def _adjust_locally(
        self, image: int, frame: list[int], registrar: _core.Registrar | None
    ) -> None:
        options = copy.copy(self._options)
        if registrar and registrar.is_active():
            options.ba_refine_focal_length = options.ba_refine_extra_params = False
            options.ba_local_function_tolerance = (
                options.ba_local_function_tolerance or _core.LOCAL_TOLERANCE
            )
        if registrar and not registrar.wants_local_adjustment(image):
            options.ba_local_max_refinements = 0
        triangulation = options.get_triangulation()
        for member in frame:
            self._mapper.triangulate_image(triangulation, member)
        self._mapper.iterative_local_refinement(
            options.ba_local_max_refinements,
            options.ba_local_max_refinement_change,
            self._mapper_options,
            options.get_local_bundle_adjustment(),
            triangulation,
            image,
        )
        if registrar:
            registrar.after_local_adjustment(image)

    def _adjust_globally(self, registrar: _core.Registrar | None) -> None:
        if self._should_stop() or self._mapper.reconstruction.num_reg_images() < 2:
            return
        if registrar and registrar.is_active():
            return
        options = self._options
        pycolmap.logging.info("Retriangulation and global bundle adjustment")
        self._mapper.iterative_global_refinement(
            options.ba_global_max_refinements,
            options.ba_global_max_refinement_change,
            self._mapper_options,
            options.get_global_bundle_adjustment(),
            options.get_triangulation(),
            normalize_reconstruction=not options.fix_existing_frames,
        )
        self._mapper.filter_frames(self._mapper_options)

    def _extract_colors(self, model: Model, image: int) -> None:
        path = self._options.image_path
        if self._options.extract_colors and not model.extract_colors_for_image(image, path):
            warn(f"Could not read {model.image(image).name} in {path}")
