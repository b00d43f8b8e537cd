"""One query with its references, as a database of its own for the core."""

from dataclasses import dataclass

import numpy as np
import pycolmap
from numpy.typing import NDArray

from semigen import _core
from semigen._base.arrays import Floats, as_pose_matrix, as_rows
from semigen._base.cameras import camera_info, check_camera, focal_of, unproject, with_usable_focal
from semigen._base.errors import InputError
from semigen._base.options import Options, to_core

_QUERY = 0  # The id of its image and its camera. The references' follow.


@dataclass(frozen=True)
class PosedReference:
    name: str
    camera: pycolmap.Camera
    cam_from_world: pycolmap.Rigid3d
    points: Floats


@dataclass(frozen=True)
class Partner:
    reference: PosedReference
    keypoints: NDArray[np.float32]
    matches: NDArray[np.uint32]
    """The query's keypoint first."""


@dataclass(frozen=True)
class Query:
    """plugin/semigen/view_graph/database.h states what its methods do."""

    camera: pycolmap.Camera
    is_stated: bool
    """Whether the user gave the camera for this query, so that it has all of the distortion."""
    keypoints: NDArray[np.float32]
    partners: list[Partner]

    unproject = staticmethod(unproject)

    def cameras(self) -> list[_core.CameraInfo]:
        own = camera_info(
            _QUERY, self.camera, may_refine_focal=True, may_refine_distortion=not self.is_stated
        )
        others = {one.reference.camera.camera_id + 1: one.reference.camera for one in self.partners}
        return [own, *(camera_info(*other) for other in others.items())]

    def images(self) -> list[_core.ImageInfo]:
        cameras = [_QUERY, *(one.reference.camera.camera_id + 1 for one in self.partners)]
        return [
            _core.ImageInfo(
                id=image, name="", camera=camera, frame=image, fixed=False, cam_from_rig=None
            )
            for image, camera in enumerate(cameras)
        ]

    def verified_pairs(self) -> list[tuple[int, int, int]]:
        return [(_QUERY, image, len(one.matches)) for image, one in enumerate(self.partners, 1)]

    def matches(self, _query: int, reference: int) -> NDArray[np.uint32]:
        return self.partners[reference - 1].matches

    def pixels(self, image: int) -> NDArray[np.float32]:
        owner = self if image == _QUERY else self.partners[image - 1]
        return np.ascontiguousarray(owner.keypoints)

    def num_threads(self) -> int:
        return 1


def localize(query: Query, options: Options, estimate_focal: bool | None) -> _core.Localization:
    """Releases the GIL."""
    if estimate_focal is not False:
        camera = with_usable_focal(query.camera)
        query = Query(camera, query.is_stated, query.keypoints, query.partners)
    check_camera(query.camera, "the query's camera")
    references = {}
    for image, one in enumerate((partner.reference for partner in query.partners), 1):
        check_camera(one.camera, f"the camera of {one.name}")
        pose = as_pose_matrix(one.cam_from_world, f"the pose of {one.name}")
        references[image] = pose, as_rows(one.points, f"the points of {one.name}", 3)
    focal = focal_of(query.camera, estimate_focal)
    try:
        return _core.localize(
            _core.Database(query), _QUERY, focal, references, to_core(options).for_estimator()
        )
    except ValueError as error:
        raise InputError(str(error)) from None
