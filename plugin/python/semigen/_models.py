"""Reads and writes COLMAP models."""

import contextlib
import copy
import errno
import os
import tempfile
from pathlib import Path

import numpy as np
import pycolmap

from semigen._cameras import check_camera
from semigen._errors import InputError
from semigen._files import replacing
from semigen._model_parts import camera_of, frame_of, posed_images, rig_of
from semigen._text import read_text

REPORT = "semigen.json"
STAGING = ".semigen.partial"  # In the output folder, for models that are being written.
_PARTS = ("cameras", "images", "points3D", "rigs", "frames")
_MODEL_FILES = {REPORT} | {part + end for part in _PARTS for end in (".bin", ".txt")}


def holds_model(folder: Path) -> bool:
    return any((folder / f"images{ending}").is_file() for ending in (".bin", ".txt"))


def count_images(folder: Path) -> int:
    """Of a binary model."""
    with (folder / "images.bin").open("rb") as file:
        return int.from_bytes(file.read(8), "little")


def read_model(folder: Path) -> pycolmap.Reconstruction:
    if not holds_model(folder):
        if holds_model(folder / "0"):
            raise InputError(f"{folder} holds several models. Name one, such as {folder / '0'}.")
        raise InputError(f"{folder} is not a COLMAP model: it has no images.bin or images.txt")
    ending = ".bin" if (folder / "images.bin").is_file() else ".txt"
    for part in _PARTS[:3]:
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
    for frame_id in model.reg_frame_ids():  # Text files round their quaternions.
        frame = model.frame(frame_id)
        pose = frame.rig_from_world
        if pose is not None and abs(np.linalg.norm(pose.rotation.quat) - 1) > 1e-12:
            pose.rotation.normalize()
            frame.rig_from_world = pose
    return model


def _read_binary(folder: Path) -> pycolmap.Reconstruction:
    # COLMAP reads past the end of a cut file without noticing, and can then run without end.
    for part in ("images", "points3D"):
        if not _is_whole(folder / f"{part}.bin"):
            raise InputError(f"{folder / part}.bin is truncated")
    model = pycolmap.Reconstruction()
    model.read_binary(folder)
    return model


def _is_whole(path: Path) -> bool:
    """Walks the records of images.bin or points3D.bin, each of which ends in a counted list."""
    data = path.read_bytes()
    at = 8
    for _ in range(int.from_bytes(data[:8], "little")):
        if path.stem == "images":
            at, item_size = data.find(b"\0", at + 64) + 1 or len(data), 24
        else:
            at, item_size = at + 43, 8
        at += 8 + item_size * int.from_bytes(data[at : at + 8], "little")
        if at > len(data):
            return False
    return at <= len(data)


def _read_text(folder: Path) -> pycolmap.Reconstruction:
    """COLMAP takes only plain UTF-8 with single spaces, and cuts a name at its first space."""
    model = pycolmap.Reconstruction()
    names: dict[int, str] = {}
    with tempfile.TemporaryDirectory(prefix="semigen-") as clean:
        for part in _PARTS:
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


def check_output(folder: Path, overwrite: bool) -> None:
    """Refuse, before any work, a folder in which old and new models would mix."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"the output path {folder} is not a folder")
    if not overwrite and (holds_model(folder) or numbered_models(folder)):
        raise InputError(
            f"{folder} already holds a model. Choose another folder, or pass --overwrite 1."
        )
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


def numbered_models(folder: Path) -> list[Path]:
    return [path for path in folder.glob("[0-9]*") if path.name.isdigit() and holds_model(path)]


def _delete_model(folder: Path) -> None:
    """Files that are no part of a model stay."""
    for name in _MODEL_FILES | {"project.ini"}:
        (folder / name).unlink(missing_ok=True)
    if not any(folder.iterdir()):
        folder.rmdir()


def write_whole(model: pycolmap.Reconstruction, folder: Path) -> None:
    """COLMAP does not notice a write that fails, so the sizes are checked."""
    folder.mkdir(parents=True, exist_ok=True)
    model.write(folder)
    expected = 8 + 51 * model.num_points3D() + 8 * model.compute_num_observations()
    if (folder / "points3D.bin").stat().st_size != expected or not _is_whole(folder / "images.bin"):
        raise OSError(
            errno.ENOSPC, "the model was not written whole; is the disk full?", str(folder)
        )


def install_model(finished: Path, folder: Path) -> None:
    """Move a finished model into `folder`, in place of any that is there."""
    if not folder.exists():
        finished.rename(folder)
        return
    others = [p for p in folder.iterdir() if p.name not in _MODEL_FILES and p != finished.parent]
    if folder.resolve() != Path.cwd() and all(path.is_file() for path in others):
        # One swap, so that the files of two models never stand side by side. It takes hard links
        # and a parent folder that we may write to.
        with contextlib.suppress(OSError):
            with replacing(folder) as draft:
                draft.mkdir()
                for name, path in {p.name: p for p in [*others, *finished.iterdir()]}.items():
                    os.link(path, draft / name)
            return
    names = {path.name for path in finished.iterdir()}
    for name in names:
        (finished / name).replace(folder / name)
    for name in _MODEL_FILES - names:
        (folder / name).unlink(missing_ok=True)


def install_numbered(finished: list[Path], output: Path) -> None:
    """Move finished models to 0, 1 and so on in `output`, and delete the older ones beyond."""
    targets = [output / str(index) for index in range(len(finished))]
    for source, target in zip(finished, targets, strict=True):
        install_model(source, target)
    for stale in set(numbered_models(output)) - set(targets):
        _delete_model(stale)


def with_database_ids(
    model: pycolmap.Reconstruction, cache: pycolmap.DatabaseCache, folder: Path
) -> pycolmap.Reconstruction:
    """The same model under the ids that the database has for its images' names."""
    by_name = {image.name: image for image in cache.images.values()}
    images = posed_images(model)
    if not images:
        raise InputError(f"the model in {folder} has no registered images")
    for image in images:
        if image.name not in by_name:
            raise InputError(f"{image.name} is in the model in {folder}, but not in the database")
        if image.num_points3D > 0 and image.num_points2D() != by_name[image.name].num_points2D():
            raise InputError(f"{image.name} has other keypoints in {folder} than in the database")

    result = pycolmap.Reconstruction()
    result.load(cache)
    params: dict[int, pycolmap.Camera] = {}
    for image in images:
        target = result.image(by_name[image.name].image_id)
        first = params.setdefault(target.camera_id, camera_of(image))
        if camera_of(image).model != camera_of(target).model or not np.allclose(
            first.params, camera_of(image).params
        ):
            raise InputError(
                f"{image.name} has another camera in {folder} ({camera_of(image).model_name} "
                f"{camera_of(image).params_to_string()}) than the database can give it"
            )
        camera_of(target).params = list(camera_of(image).params)
        if not image.is_ref_in_frame() and not target.is_ref_in_frame():
            refined = rig_of(image).sensor_from_rig(camera_of(image).sensor_id)
            rig_of(target).set_sensor_from_rig(camera_of(target).sensor_id, refined)
    for image in images:
        target = result.image(by_name[image.name].image_id)
        if not target.has_pose:
            frame_of(target).set_cam_from_world(target.camera_id, image.cam_from_world())
            result.register_frame(target.frame_id)

    new_ids = {image.image_id: by_name[image.name].image_id for image in images}
    renumbered = any(old != new for old, new in new_ids.items())
    for point_id, point in model.points3D.items():
        if renumbered:
            point = copy.copy(point)
            point.track = pycolmap.Track(
                [
                    pycolmap.TrackElement(new_ids[e.image_id], e.point2D_idx)
                    for e in point.track.elements
                ]
            )
        result.add_point3D_with_id(point_id, point)
    return result
