"""Reads a pycolmap.Reconstruction for the core, and applies the core's edits to one.

plugin/semigen/mapper/job.h states the steps of an edit. Nothing is decided here.
"""

import copy
import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pycolmap

from semigen import _core
from semigen._base.arrays import Floats, as_rigid
from semigen._base.model_parts import camera_of, frame_of, rig_of

Model = pycolmap.Reconstruction
# The poses by image, the parameters by camera, and the poses in their rigs by camera.
Images = tuple[dict[int, Floats], dict[int, list[float]], dict[int, Floats]]


@dataclass(frozen=True)
class Reader:
    model: Model

    def read(self, ids: Iterable[int]) -> Images:
        """Those of the images that are registered."""
        images = [image for image in map(self.model.image, ids) if image.has_pose]
        return (
            {image.image_id: image.cam_from_world().matrix() for image in images},
            {image.camera_id: camera_of(image).params.tolist() for image in images},
            {
                sensor.id: pose.matrix()
                for rig in {rig.rig_id: rig for rig in map(rig_of, images)}.values()
                for sensor, pose in rig.non_ref_sensors.items()
                if sensor.type == pycolmap.SensorType.CAMERA and pose is not None
            },
        )

    def read_all(self) -> Images:
        return self.read(self.model.reg_image_ids())

    def has_points(self) -> bool:
        return self.model.num_points3D() > 0

    def points_of(self, image: int) -> tuple[list[int], Floats]:
        if not self.model.exists_image(image):
            return [], np.empty((0, 3))
        source = self.model.image(image)
        known = self.model.points3D
        # Each `xyz` is a view that keeps its point's wrapper alive, so none is kept for long.
        points = [known[one.point3D_id].xyz.tolist() for one in source.get_observation_points2D()]
        return source.get_observation_point2D_idxs(), np.reshape(points, (-1, 3))


@dataclass(frozen=True)
class Editor:
    """For a mapper that has begun its model.

    pycolmap has no call that counts an image as registered, so the mapper's counts stay behind.
    """

    mapper: pycolmap.IncrementalMapper
    options: pycolmap.IncrementalMapperOptions
    triangulation: pycolmap.IncrementalTriangulatorOptions

    def __post_init__(self) -> None:
        # The core has judged the cameras. COLMAP would give an unusual one no points.
        self.triangulation.min_focal_length_ratio = sys.float_info.min
        self.triangulation.max_focal_length_ratio = self.triangulation.max_extra_param = math.inf

    def apply(self, edit: _core.ModelEdit) -> None:
        self.deregister(edit.removed)
        self.place(edit.placed)
        self._add_points(edit)
        if edit.refines_points:
            self._refine_points()
        for image, with_two_view_tracks in edit.triangulated.items():
            self._triangulate(image, with_two_view_tracks)
        if edit.refines_points:
            self.mapper.retriangulate(self.triangulation)
            self.mapper.complete_and_merge_tracks(self.triangulation)
            self._delete_observations(edit.static_keypoints)
            self._refine_points()

    def deregister(self, images: list[int]) -> None:
        for image in map(self.mapper.reconstruction.image, images):
            if image.has_pose:
                self.mapper.observation_manager.deregister_frame(image.frame_id)

    def place(self, placed: Images) -> None:
        model = self.mapper.reconstruction
        poses, params, cam_from_rig = placed
        for camera, values in params.items():
            model.camera(camera).params = values
        images = [model.image(image) for image in poses]
        for image in images:
            if image.camera_id in cam_from_rig:
                in_rig = as_rigid(cam_from_rig[image.camera_id])
                rig_of(image).set_sensor_from_rig(camera_of(image).sensor_id, in_rig)
        for image in images:
            is_new = not image.has_pose
            frame_of(image).set_cam_from_world(image.camera_id, as_rigid(poses[image.image_id]))
            if is_new:
                self.mapper.observation_manager.register_frame(image.frame_id)

    def _add_points(self, edit: _core.ModelEdit) -> None:
        """They come only with a new reconstruction, whose mapper does nothing after this."""
        add_point = self.mapper.reconstruction.add_point3D

        def add(position: tuple[float, ...], images: list[int], keypoints: list[int]) -> None:
            track = pycolmap.Track()
            add_element = track.add_element
            for image, keypoint in zip(images, keypoints, strict=True):
                add_element(image, keypoint)
            add_point(np.array(position), track)

        edit.for_each_point(add)

    def _triangulate(self, image: int, with_two_view_tracks: bool) -> None:
        """With the filter's threshold from the start, so that no filter need touch older points."""
        options = copy.copy(self.triangulation)
        options.ignore_two_view_tracks &= not with_two_view_tracks
        camera = camera_of(self.mapper.reconstruction.image(image))
        limit = np.degrees(camera.cam_from_img_threshold(self.options.filter_max_reproj_error))
        options.create_max_angle_error = options.continue_max_angle_error = limit
        self.mapper.triangulate_image(options, image)

    def _delete_observations(self, keypoints_of: dict[int, list[int]]) -> None:
        for image_id, keypoints in keypoints_of.items():
            image = self.mapper.reconstruction.image(image_id)
            for keypoint in set(keypoints) & set(image.get_observation_point2D_idxs()):
                if image.point2D(keypoint).has_point3D():
                    self.mapper.observation_manager.delete_observation(image_id, keypoint)

    def _refine_points(self) -> None:
        if self.mapper.reconstruction.num_points3D() == 0:
            return
        points_only = pycolmap.BundleAdjustmentOptions(
            refine_rig_from_world=False,
            refine_sensor_from_rig=False,
            refine_focal_length=False,
            refine_principal_point=False,
            refine_extra_params=False,
            print_summary=False,
        )
        points_only.ceres.solver_options.max_num_iterations = _core.POINT_ITERATIONS
        points_only.ceres.solver_options.num_threads = self.options.num_threads
        self.mapper.adjust_global_bundle(self.options, points_only)
        self.mapper.filter_points(self.options)
