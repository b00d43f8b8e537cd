"""A database's matches and cameras, as the core reads them.

plugin/semigen/view_graph/database.h states what each method does.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pycolmap
from numpy.typing import NDArray

from semigen import _core
from semigen._base.arrays import Floats
from semigen._base.cameras import camera_info, camera_with, unproject
from semigen._base.model_parts import camera_of, rig_of
from semigen._base.threads import count_threads

Keypoints = Callable[[int], NDArray[np.floating]]
"""Gives all the pixels of an image."""

Pair = tuple[int, int, int]
"""Two images, and the number of their matches."""


def pairs_of(cache: pycolmap.DatabaseCache) -> list[Pair]:
    counts = cache.correspondence_graph.num_matches_between_all_images()
    return [(*pycolmap.pair_id_to_image_pair(pair), count) for pair, count in counts.items()]


def keypoints_in(database: pycolmap.Database) -> Keypoints:
    return lambda image: database.read_keypoints(image)[:, :2]


@dataclass(frozen=True)
class Refined:
    """What the bundle adjuster may refine, beyond what the mapper's options say."""

    principal_point: bool = False
    sensor_from_rig: bool = True
    constant_rigs: Collection[int] = ()


def mounted_cameras(rigs: Iterable[pycolmap.Rig]) -> dict[int, int]:
    """The rig of each camera that is not the reference of one."""
    camera = pycolmap.SensorType.CAMERA
    return {one.id: rig.rig_id for rig in rigs for one in rig.non_ref_sensors if one.type == camera}


class Pairs:
    """Lacks only `images`, which depend on the model."""

    def __init__(
        self,
        keypoints: Keypoints,
        cache: pycolmap.DatabaseCache,
        cameras: pycolmap.CameraMap | Mapping[int, pycolmap.Camera],
        mounted: Mapping[int, int],
        options: pycolmap.IncrementalMapperOptions,
        refined: Refined,
    ) -> None:
        self._cameras = cameras
        self._mounted = mounted
        self._refined = refined
        self._options = options
        self._keypoints = keypoints
        self._cache = cache
        self._graph = cache.correspondence_graph

    def cameras(self) -> list[_core.CameraInfo]:
        options, refined = self._options, self._refined
        constant = options.constant_cameras
        return [
            camera_info(
                camera_id,
                camera,
                is_mounted=camera_id in self._mounted,
                may_refine_focal=options.abs_pose_refine_focal_length and camera_id not in constant,
                may_refine_distortion=options.abs_pose_refine_extra_params
                and camera_id not in constant,
                may_refine_principal_point=refined.principal_point and camera_id not in constant,
                may_refine_mount=refined.sensor_from_rig
                and self._mounted.get(camera_id) not in refined.constant_rigs,
            )
            for camera_id, camera in self._cameras.items()
        ]

    def num_threads(self) -> int:
        return count_threads(self._options.num_threads)

    def verified_pairs(self) -> list[Pair]:
        return pairs_of(self._cache)

    def matches(self, first: int, second: int) -> NDArray[np.uint32]:
        return self._graph.extract_matches_between_images(first, second)

    def pixels(self, image: int) -> NDArray[np.float32]:
        return np.ascontiguousarray(self._keypoints(image), np.float32).reshape(-1, 2)

    def unproject(
        self, model: str, width: int, height: int, params: list[float], pixels: Floats
    ) -> Floats:
        return unproject(model, width, height, params, pixels)

    def is_plausible(self, model: str, width: int, height: int, params: list[float]) -> bool:
        options = self._options
        return not camera_with(model, width, height, params).has_bogus_params(
            options.min_focal_length_ratio, options.max_focal_length_ratio, options.max_extra_param
        )


def is_calibrated(rig: pycolmap.Rig) -> bool:
    sensors = rig.non_ref_sensors.items()
    camera = pycolmap.SensorType.CAMERA
    return all(pose is not None for sensor, pose in sensors if sensor.type == camera)


def _cam_from_rig(image: pycolmap.Image) -> Floats | None:
    pose = rig_of(image).non_ref_sensors.get(camera_of(image).sensor_id, pycolmap.Rigid3d())
    return None if pose is None else pose.matrix()


class MapperPairs(Pairs):
    """With the database's own cameras."""

    def __init__(
        self,
        keypoints: Keypoints,
        cache: pycolmap.DatabaseCache,
        options: pycolmap.IncrementalMapperOptions,
        loaded: pycolmap.Reconstruction,
        fixed_frames: Collection[int],
        refined: Refined,
    ) -> None:
        """`loaded` has all the images of `cache`."""
        mounted = mounted_cameras(loaded.rigs.values())
        super().__init__(keypoints, cache, cache.cameras, mounted, options, refined)
        self._images = [
            _core.ImageInfo(
                id=image_id,
                name=image.name,
                camera=image.camera_id,
                frame=image.frame_id,
                cam_from_rig=_cam_from_rig(image),
                fixed=image.frame_id in fixed_frames,
            )
            for image_id, image in loaded.images.items()
        ]

    def images(self) -> list[_core.ImageInfo]:
        return self._images
