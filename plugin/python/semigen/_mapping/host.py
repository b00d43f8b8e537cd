"""pycolmap's mapper as a host of the core. It reads and writes the model, and decides nothing.

plugin/semigen/registration/host.h states what each method does.
"""

from collections.abc import Callable, Collection

import numpy as np
import pycolmap

from semigen import _core
from semigen._base.arrays import Floats, as_rigid
from semigen._base.model_parts import camera_of, frame_of, rig_of
from semigen._io.results import warn
from semigen._mapping.pairs import Keypoints, Pairs

# The poses by image, the parameters by camera, and the poses in their rigs by camera.
Images = tuple[dict[int, Floats], dict[int, list[float]], dict[int, Floats]]
_CAMERA = pycolmap.SensorType.CAMERA


def read_images(model: pycolmap.Reconstruction) -> Images:
    images = [model.image(image) for image in model.reg_image_ids()]
    cameras = {image.camera_id for image in images}
    return (
        {image.image_id: image.cam_from_world().matrix() for image in images},
        {camera: model.camera(camera).params.tolist() for camera in cameras},
        {
            sensor.id: pose.matrix()
            for rig in model.rigs.values()
            for sensor, pose in rig.non_ref_sensors.items()
            if sensor.type == _CAMERA and pose is not None
        },
    )


def is_calibrated(rig: pycolmap.Rig) -> bool:
    sensors = rig.non_ref_sensors.items()
    return all(pose is not None for sensor, pose in sensors if sensor.type == _CAMERA)


def _cam_from_rig(image: pycolmap.Image) -> Floats | None:
    rig = rig_of(image)
    if not is_calibrated(rig):
        return None
    return (rig.non_ref_sensors.get(camera_of(image).sensor_id) or pycolmap.Rigid3d()).matrix()


def _hold_cameras(options: pycolmap.BundleAdjustmentOptions) -> None:
    options.refine_focal_length = options.refine_principal_point = False
    options.refine_extra_params = options.refine_sensor_from_rig = False


class Host(Pairs):
    """pycolmap has no call that counts an image as registered, short of beginning a model again.

    So the mapper's counts lag behind `register`. They catch up when COLMAP needs them.
    """

    mapper: pycolmap.IncrementalMapper

    def __init__(
        self,
        cache: pycolmap.DatabaseCache,
        keypoints: Keypoints,
        options: pycolmap.IncrementalPipelineOptions,
        mapper_options: pycolmap.IncrementalMapperOptions,
        loaded: pycolmap.Reconstruction,
        fixed_frames: Collection[int],
    ) -> None:
        """`loaded` has all the images of `cache`."""
        super().__init__(keypoints, cache, cache.cameras, mapper_options)
        self._pipeline_options = options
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
        self.triangulated: set[int] = set()
        self.tell: Callable[[str], None] = warn

    def images(self) -> list[_core.ImageInfo]:
        return self._images

    def read(self) -> Images:
        return read_images(self.mapper.reconstruction)

    def points_of(self, image: int) -> tuple[list[int], Floats]:
        source = self.mapper.reconstruction.image(image)
        known = self.mapper.reconstruction.points3D
        # Each `xyz` is a view that keeps its point's wrapper alive, so none is kept for long.
        points = [known[one.point3D_id].xyz.tolist() for one in source.get_observation_points2D()]
        return source.get_observation_point2D_idxs(), np.reshape(points, (-1, 3))

    def _triangulation(self, with_two_view_tracks: bool) -> pycolmap.IncrementalTriangulatorOptions:
        options = self._pipeline_options.get_triangulation()
        options.ignore_two_view_tracks &= not with_two_view_tracks
        return options

    def triangulate(self, images: list[int], with_two_view_tracks: bool) -> list[int]:
        """With the filter's threshold from the start, so that no filter touches older points."""
        options = self._triangulation(with_two_view_tracks)
        sources = [self.mapper.reconstruction.image(image) for image in images]
        for image in sources:
            limit = camera_of(image).cam_from_img_threshold(self._options.filter_max_reproj_error)
            options.create_max_angle_error = options.continue_max_angle_error = np.degrees(limit)
            self.mapper.triangulate_image(options, image.image_id)
        self.triangulated.update(images)
        return [image.num_points3D for image in sources]

    def register(self, added: Images) -> None:
        model = self.mapper.reconstruction
        poses, params, cam_from_rig = added
        for camera, values in params.items():
            model.camera(camera).params = values
        images = [model.image(image) for image in poses]
        for image in images:
            if image.camera_id in cam_from_rig:
                in_rig = as_rigid(cam_from_rig[image.camera_id])
                rig_of(image).set_sensor_from_rig(camera_of(image).sensor_id, in_rig)
        for image in images:
            if not image.has_pose:
                frame_of(image).set_cam_from_world(image.camera_id, as_rigid(poses[image.image_id]))
                self.mapper.observation_manager.register_frame(image.frame_id)

    def deregister(self, images: list[int]) -> None:
        for image in map(self.mapper.reconstruction.image, images):
            if image.has_pose:
                self.mapper.observation_manager.deregister_frame(image.frame_id)

    def register_from_points(self, image: int) -> bool:
        mapper, model = self.mapper, self.mapper.reconstruction
        counted = mapper.num_reg_images_per_camera
        if not all(counted.get(model.image(one).camera_id) for one in model.reg_image_ids()):
            mapper.end_reconstruction(discard=False)
            mapper.begin_reconstruction(model)
        camera = camera_of(model.image(image))
        params = camera.params.tolist()
        mapper.clear_modified_points3D()
        if not mapper.register_next_image(self._options, image):
            camera.params = params
            return False
        members = [member.id for member in frame_of(model.image(image)).image_ids]
        self.triangulate(members, with_two_view_tracks=True)
        options = self._pipeline_options
        local = options.get_local_bundle_adjustment()
        _hold_cameras(local)
        tolerance = options.ba_local_function_tolerance or _core.LOCAL_TOLERANCE
        local.ceres.solver_options.function_tolerance = tolerance
        mapper.iterative_local_refinement(
            options.ba_local_max_refinements,
            options.ba_local_max_refinement_change,
            self._options,
            local,
            self._triangulation(with_two_view_tracks=True),
            image,
        )
        return True

    def refine_points(self, unwanted: dict[int, list[int]], with_two_view_tracks: bool) -> None:
        mapper, model = self.mapper, self.mapper.reconstruction
        triangulation = self._triangulation(with_two_view_tracks)
        mapper.retriangulate(triangulation)
        mapper.complete_and_merge_tracks(triangulation)
        for image, keypoints in unwanted.items():
            for keypoint in set(keypoints) & set(model.image(image).get_observation_point2D_idxs()):
                if model.image(image).point2D(keypoint).has_point3D():
                    mapper.observation_manager.delete_observation(image, keypoint)
        points_only = pycolmap.BundleAdjustmentOptions(
            refine_rig_from_world=False, print_summary=False
        )
        _hold_cameras(points_only)
        points_only.ceres.solver_options.max_num_iterations = _core.POINT_ITERATIONS
        points_only.ceres.solver_options.num_threads = self._options.num_threads
        if model.num_points3D() > 0:
            mapper.adjust_global_bundle(self._options, points_only)
        mapper.filter_points(self._options)

    def log(self, line: bytes) -> None:
        pycolmap.logging.info("semigen: " + line.decode(errors="replace"))

    def warn(self, line: bytes) -> None:
        self.tell(line.decode(errors="replace"))
