"""pycolmap's mapper as a host of the core. It reads and writes the model, and decides nothing.

plugin/semigen/registration/host.h states what each method does. pycolmap has bulk calls for
matches, keypoints and rays, and none for 3D points, so only the loops over points are Python's.
The binding remembers what it has read, and asks for no point twice within a step.
"""

import copy

import numpy as np
import pycolmap

from semigen import _core
from semigen._base.arrays import Floats, as_rigid
from semigen._base.model_parts import camera_of, frame_of, rig_of
from semigen._mapping.pairs import Pairs


class Host(Pairs):
    def __init__(
        self,
        mapper: pycolmap.IncrementalMapper,
        options: pycolmap.IncrementalMapperOptions,
        database: pycolmap.Database,
        cache: pycolmap.DatabaseCache,
        triangulation: pycolmap.IncrementalTriangulatorOptions,
        handed_over: list[pycolmap.Reconstruction],
    ) -> None:
        super().__init__(database, cache, cache.cameras, options)
        self._triangulation = triangulation
        self._handed_over = handed_over
        self._mapper = mapper
        self._model = mapper.reconstruction

    def images(self) -> list[_core.ImageInfo]:
        fixed = self._mapper.existing_frame_ids if self._options.fix_existing_frames else set()
        return [
            _core.ImageInfo(
                id=image_id,
                name=image.name,
                camera=image.camera_id,
                frame=image.frame_id,
                cam_from_rig=_cam_from_rig(image),
                fixed=image.frame_id in fixed,
            )
            for image_id, image in self._model.images.items()
        ]

    def registered_images(self) -> list[int]:
        return self._model.reg_image_ids()

    def model_params(self, camera: int) -> list[float]:
        return list(self._model.camera(camera).params)

    def cam_from_world(self, image: int) -> Floats:
        return self._model.image(image).cam_from_world().matrix()

    def frame(self, image: int) -> list[int]:
        return [data.id for data in frame_of(self._model.image(image)).image_ids]

    def observations(self, image: int) -> tuple[list[int], list[int]]:
        source = self._model.image(image)
        points = [point.point3D_id for point in source.get_observation_points2D()]
        return source.get_observation_point2D_idxs(), points

    def positions(self, points: list[int]) -> Floats:
        # Each `xyz` is a view that keeps its point's wrapper alive, so none is kept for long.
        known = self._model.points3D
        return np.reshape([known[point].xyz.tolist() for point in points], (-1, 3))

    def register_from_points(self, image: int) -> bool:
        lenient = copy.copy(self._options)
        lenient.abs_pose_min_num_inliers = 3
        lenient.abs_pose_refine_focal_length = False
        lenient.abs_pose_refine_extra_params = False
        camera = camera_of(self._model.image(image))
        params = list(camera.params)
        try:
            return self._mapper.register_next_image(lenient, image)
        finally:
            camera.params = params

    def restart(self) -> None:
        self._mapper.end_reconstruction(discard=True)
        self._mapper.begin_reconstruction(self._model)

    def register_pair(self, first: int, second: int, second_from_first: Floats) -> None:
        pose = as_rigid(second_from_first)
        self._mapper.register_initial_image_pair(self._options, first, second, pose)

    def withdraw(self, image: int) -> None:
        self._mapper.observation_manager.deregister_frame(self._model.image(image).frame_id)

    def reinstate(self, image: int, cam_from_world: Floats) -> None:
        self.set_cam_from_world(image, cam_from_world)
        self._mapper.observation_manager.register_frame(self._model.image(image).frame_id)

    def hand_over(self, images: list[int]) -> int:
        part = copy.deepcopy(self._model)
        for frame in set(part.reg_frame_ids()) - {part.image(image).frame_id for image in images}:
            part.deregister_frame(frame)
        part.tear_down()
        self._handed_over.append(part)
        return id(part)

    def set_cam_from_world(self, image: int, cam_from_world: Floats) -> None:
        target = self._model.image(image)
        frame_of(target).set_cam_from_world(target.camera_id, as_rigid(cam_from_world))

    def set_model_params(self, camera: int, params: list[float]) -> None:
        self._model.camera(camera).params = params

    def add_points(self, positions: Floats, tracks: list[list[tuple[int, int]]]) -> list[int]:
        add = self._mapper.observation_manager.add_point3D
        points = []
        for position, elements in zip(positions, tracks, strict=True):
            track = pycolmap.Track()
            for element in elements:
                track.add_element(*element)
            points.append(add(position, track))
        self._mark(points)
        return points

    def add_observations(self, image: int, observations: list[tuple[int, int]]) -> None:
        add = self._mapper.observation_manager.add_observation
        element = pycolmap.TrackElement(image, 0)
        for keypoint, point in observations:
            element.point2D_idx = keypoint
            add(point, element)
        self._mark([point for _, point in observations])

    def _mark(self, points: list[int]) -> None:
        mark = self._mapper.triangulator.add_modified_point3D
        for point in points:
            mark(point)

    def delete_observations(self, image: int, keypoints: list[int]) -> None:
        source = self._model.image(image)
        for keypoint in keypoints:
            if source.point2D(keypoint).has_point3D():
                self._mapper.observation_manager.delete_observation(image, keypoint)

    def move_points(self, points: list[int], positions: Floats) -> None:
        point_of = self._model.point3D
        for point, position in zip(points, positions, strict=True):
            point_of(point).xyz = position

    def renew_points(self) -> None:
        self._mapper.complete_and_merge_tracks(self._triangulation)
        self._mapper.retriangulate(self._triangulation)
        self._mapper.filter_points(self._options)

    def log(self, line: bytes) -> None:
        pycolmap.logging.info("semigen: " + line.decode(errors="replace"))


def _cam_from_rig(image: pycolmap.Image) -> Floats | None:
    rig = rig_of(image)
    if not is_calibrated(rig):
        return None
    return (rig.non_ref_sensors.get(camera_of(image).sensor_id) or pycolmap.Rigid3d()).matrix()


def is_calibrated(rig: pycolmap.Rig) -> bool:
    return all(pose is not None for pose in rig.non_ref_sensors.values())
