"""Reads a user's COLMAP model, text or binary, and checks it."""

import tempfile
from pathlib import Path

import numpy as np
import pycolmap

from semigen._base.cameras import check_camera
from semigen._base.errors import InputError
from semigen._base.model_parts import frame_of, posed_images
from semigen._io.binary_files import truncated_file
from semigen._io.models import PARTS, holds_model
from semigen._io.text import read_text


def read_model(folder: Path) -> pycolmap.Reconstruction:
    if not holds_model(folder):
        if holds_model(folder / "0"):
            raise InputError(f"{folder} holds several models. Name one, such as {folder / '0'}.")
        raise InputError(f"{folder} is not a COLMAP model: it has no images.bin or images.txt")
    ending = ".bin" if (folder / "images.bin").is_file() else ".txt"
    for part in PARTS[:3]:
        if not (folder / (part + ending)).is_file():
            raise InputError(f"the model in {folder} has no {part}{ending}")
    try:
        model = _read_binary(folder) if ending == ".bin" else _read_text(folder)
    except InputError:
        raise
    except (ValueError, RuntimeError, IndexError, MemoryError) as error:
        raise InputError(f"the model in {folder} is damaged: {error}") from None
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


def _read_binary(folder: Path) -> pycolmap.Reconstruction:
    if cut := truncated_file(folder):
        raise InputError(f"{cut} is truncated")
    model = pycolmap.Reconstruction()
    model.read_binary(folder)
    return model


def _read_text(folder: Path) -> pycolmap.Reconstruction:
    """COLMAP takes only plain UTF-8 with single spaces, and cuts a name at its first space."""
    model = pycolmap.Reconstruction()
    names: dict[int, str] = {}
    with tempfile.TemporaryDirectory(prefix="semigen-") as clean:
        for part in PARTS:
            if (folder / f"{part}.txt").is_file():
                lines = [line.strip() for line in read_text(folder / f"{part}.txt").splitlines()]
                lines = [line for line in lines if not line.startswith("#")]
                if part == "images":
                    lines = _with_a_line_of_points_each(lines, names)
                text = "".join(" ".join(line.split()) + "\n" for line in lines)
                (Path(clean) / f"{part}.txt").write_text(text, encoding="utf-8")
        model.read_text(clean)
    for image_id, name in names.items():
        model.image(image_id).name = name
    return model


def _with_a_line_of_points_each(lines: list[str], names: dict[int, str]) -> list[str]:
    """Hand-written models often leave out the empty line that stands for no keypoints."""
    result: list[str] = []
    for line in filter(None, lines):
        fields = line.split(maxsplit=9)
        if len(result) % 2 == 1 and not set(line) - set("0123456789+-.eE \t"):
            result.append(line)
            continue
        if len(fields) < 10:
            raise ValueError(f"images.txt has a line that is not an image: {line[:60]!r}")
        names[int(fields[0])] = fields[9]
        result += [""] * (len(result) % 2) + [line]
    return result + [""] * (len(result) % 2)
