"""COLMAP's rig configuration, for `reconstruct`."""

import json
import math
from pathlib import Path
from typing import Any

import pycolmap

from semigen._base.cameras import check_camera
from semigen._base.errors import InputError
from semigen._features.binary import Binary
from semigen._features.wheel import Pycolmap
from semigen._matching.camera_edits import Photo, clear_rigs, read_photos, regroup

_POSE = {"cam_from_rig_rotation": 4, "cam_from_rig_translation": 3}
_CALIBRATION = ("camera_model_name", "camera_params")


def _are_numbers(values: object) -> bool:
    return isinstance(values, list) and all(
        type(one) in (int, float) and math.isfinite(one) for one in values
    )


def _check_pose(camera: dict[str, Any], where: str) -> None:
    if camera.get("ref_sensor"):
        raise InputError(f"{where} is the reference, and so cannot have a pose in the rig")
    for key, size in _POSE.items():
        if not _are_numbers(camera.get(key)) or len(camera[key]) != size:
            raise InputError(f"{where} needs {size} numbers as its {key}")
    if abs(math.hypot(*camera["cam_from_rig_rotation"]) - 1) > 0.01:
        raise InputError(f"{where} needs a unit quaternion w, x, y, z as its cam_from_rig_rotation")


def _check_calibration(camera: dict[str, Any], where: str) -> None:
    model, params = map(camera.get, _CALIBRATION)
    if str(model) not in pycolmap.CameraModelId.__members__ or not _are_numbers(params):
        raise InputError(f"{where} needs one of COLMAP's camera_model_name, and its camera_params")
    check_camera(pycolmap.Camera(model=model, width=1, height=1, params=params), where)


class RigConfig:
    """COLMAP would pass over half a pose, and write beyond the end of one that is too long."""

    def __init__(self, path: Path, names: list[str]) -> None:
        self.path = path
        try:
            rigs = [list(rig["cameras"]) for rig in json.loads(path.read_bytes().decode())]
            cameras = [camera for rig in rigs for camera in rig]
            self._prefixes: list[str] = ["" + camera["image_prefix"] for camera in cameras]
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except ValueError as error:
            raise InputError(f"{path} is not JSON in UTF-8: {error}") from None
        except (TypeError, KeyError):
            raise InputError(
                f'{path} should be a list of rigs, whose "cameras" have an "image_prefix" each'
            ) from None
        if not rigs or any(sum(one.get("ref_sensor") is True for one in rig) != 1 for rig in rigs):
            raise InputError(f'each rig in {path} needs just one camera with "ref_sensor": true')
        for camera, prefix in zip(cameras, self._prefixes, strict=True):
            where = f"the camera {prefix!r} in {path}"
            if not any(name.startswith(prefix) for name in names):
                raise InputError(f"{where} has no photo: no name, such as {names[0]}, starts so")
            if sum(prefix.startswith(other) for other in self._prefixes) > 1:
                raise InputError(f"{where} shares its photos with another")
            if camera.keys() & _POSE.keys():
                _check_pose(camera, where)
            if camera.keys() & _CALIBRATION:
                _check_calibration(camera, where)
        self.names_a_model = any(_CALIBRATION[0] in camera for camera in cameras)

    def apply(self, colmap: Pycolmap | Binary, database: Path) -> None:
        """The photos of each prefix get one camera, whichever they had."""
        photos = read_photos(database)
        groups = [[one for one in photos if one.name.startswith(p)] for p in self._prefixes]
        for prefix, group in zip(self._prefixes, groups, strict=True):
            if len({(photo.width, photo.height) for photo in group}) != 1:
                problem = "differ in size" if group else "could not be used"
                raise InputError(f"the photos of the camera {prefix!r} in {self.path} {problem}")
        others: dict[int, list[Photo]] = {}
        for photo in photos:
            if not photo.name.startswith(tuple(self._prefixes)):
                others.setdefault(photo.camera, []).append(photo)
        clear_rigs(database)
        regroup(database, [*groups, *others.values()])
        colmap.configure_rigs(database, self.path)
