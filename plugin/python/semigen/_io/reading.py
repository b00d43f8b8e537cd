"""Reads a user's COLMAP model, text or binary, and checks it."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pycolmap

from semigen._base.cameras import check_camera
from semigen._base.errors import InputError
from semigen._base.model_parts import frame_of, posed_images
from semigen._io.binary_files import entries_of
from semigen._io.model_faults import faults_of, split_image
from semigen._io.models import PARTS, holds_model
from semigen._io.text_files import text_entries_of


def read_model(folder: Path) -> pycolmap.Reconstruction:
    if not holds_model(folder):
        if holds_model(folder / "0"):
            raise InputError(f"{folder} holds several models. Name one, such as {folder / '0'}.")
        raise InputError(f"{folder} is not a COLMAP model: it has no images.bin or images.txt")
    ending = ".bin" if (folder / "images.bin").is_file() else ".txt"
    for part in PARTS[:3]:
        if not (folder / (part + ending)).is_file():
            raise InputError(f"the model in {folder} has no {part}{ending}")
    model = _read(folder, ending)
    for camera in model.cameras.values():
        check_camera(camera, f"camera {camera.camera_id} in {folder}")
    for image_id in model.reg_image_ids():
        if not np.isfinite(model.image(image_id).cam_from_world().matrix()).all():
            raise InputError(f"the pose of {model.image(image_id).name} in {folder} is not finite")
    for image in posed_images(model):
        frame = frame_of(image)
        pose = frame.rig_from_world
        if pose is None or not abs(pose.rotation.norm() - 1) < 1e-2:
            raise InputError(
                f"the quaternion of {image.name} in {folder} does not have unit length"
            )
        if abs(pose.rotation.norm() - 1) > 1e-12:  # Text files round them.
            pose.rotation.normalize()
            frame.rig_from_world = pose
    return model


def _read(folder: Path, ending: str) -> pycolmap.Reconstruction:
    """COLMAP gets only entries that have been checked."""
    entries = {part: _entries(folder / (part + ending)) for part in PARTS}
    for fault in faults_of(entries, ending):
        raise InputError(os.path.join(folder, fault))
    if not entries["points3D"]:  # An emptied file is the usual way to keep only the poses.
        entries["images"] = list(map(_without_points, entries["images"]))
    model = pycolmap.Reconstruction()
    with tempfile.TemporaryDirectory(prefix="semigen-") as clean:
        for part in PARTS:
            with Path(clean, f"{part}.bin").open("wb") as file:
                file.writelines([len(entries[part]).to_bytes(8, "little"), *entries.pop(part)])
        try:
            model.read_binary(clean)
        except (ValueError, RuntimeError, IndexError):
            raise InputError(
                f"the model in {folder} is damaged: rigs{ending}, frames{ending} and "
                f"images{ending} disagree about the cameras of the images"
            ) from None
    return model


def _entries(path: Path) -> list[bytes]:
    try:
        read = entries_of if path.suffix == ".bin" else text_entries_of
        return read(path) if path.is_file() else []
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} {error}") from None


def _without_points(image: bytes) -> bytes:
    keypoints = np.frombuffer(split_image(image)[1], "<3i8").copy()
    keypoints[:, 2] = -1
    return image[: len(image) - keypoints.nbytes] + keypoints.tobytes()
