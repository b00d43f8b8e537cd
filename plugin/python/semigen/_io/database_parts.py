"""Small databases that hold some images of a large one, under the same ids."""

import tempfile
from collections.abc import Collection, Iterable
from pathlib import Path

import pycolmap


class DatabaseParts:
    def __init__(self, database: pycolmap.Database) -> None:
        self._database = database
        self._frames = {
            data.id: frame for frame in database.read_all_frames() for data in frame.image_ids
        }
        self._priors = {prior.corr_data_id: prior for prior in database.read_all_pose_priors()}

    def frame_of(self, image: int) -> tuple[int, ...]:
        """The images that a rig took together with this one. COLMAP 3 knows no rigs."""
        if image not in self._frames:
            return (image,)
        return tuple(sorted(data.id for data in self._frames[image].image_ids))

    def for_mapping(self, images: Collection[int], pairs: Iterable[tuple[int, int]]) -> bytes:
        """`images` must be whole frames."""
        return self._write(images, pairs, for_matching=False)

    def for_matching(self, images: Collection[int], pairs: Iterable[tuple[int, int]]) -> bytes:
        """With descriptors and unverified matches, and without rigs or priors."""
        return self._write(images, pairs, for_matching=True)

    def _write(
        self, ids: Collection[int], pairs: Iterable[tuple[int, int]], for_matching: bool
    ) -> bytes:
        source = self._database
        images = [source.read_image(image) for image in sorted(ids)]
        with tempfile.TemporaryDirectory(prefix="semigen-") as folder:
            path = Path(folder) / "database.db"
            with pycolmap.Database.open(path) as part, pycolmap.DatabaseTransaction(part):
                self._write_images(part, images, with_rigs=not for_matching)
                for image in (image.image_id for image in images):
                    keypoints = source.read_keypoints(image)
                    part.write_keypoints(image, keypoints if for_matching else keypoints[:, :2])
                    if for_matching and source.num_descriptors_for_image(image) > 0:
                        part.write_descriptors(image, source.read_descriptors(image))
                for pair in sorted({(min(pair), max(pair)) for pair in pairs}):
                    if source.exists_matches(*pair):
                        part.write_matches(*pair, source.read_matches(*pair))
                    if source.exists_two_view_geometry(*pair):
                        part.write_two_view_geometry(*pair, source.read_two_view_geometry(*pair))
            return path.read_bytes()

    def _write_images(
        self, part: pycolmap.Database, images: list[pycolmap.Image], with_rigs: bool
    ) -> None:
        source = self._database
        in_rigs = [self._frames.get(image.image_id) for image in images if with_rigs]
        frames = {frame.frame_id: frame for frame in in_rigs if frame is not None}
        rigs = [source.read_rig(rig) for rig in sorted({f.rig_id for f in frames.values()})]
        cameras = {image.camera_id for image in images}
        sensors = [sensor for rig in rigs for sensor in rig.sensor_ids()]
        cameras |= {one.id for one in sensors if one.type == pycolmap.SensorType.CAMERA}
        for camera in sorted(cameras):
            part.write_camera(source.read_camera(camera), use_camera_id=True)
        for rig in rigs:
            part.write_rig(rig, use_rig_id=True)
        for frame in frames.values():
            part.write_frame(frame, use_frame_id=True)
        for image in images:
            if not with_rigs:
                image = pycolmap.Image(
                    name=image.name, camera_id=image.camera_id, image_id=image.image_id
                )
            part.write_image(image, use_image_id=True)
            if with_rigs and image.data_id in self._priors:
                part.write_pose_prior(self._priors[image.data_id])
