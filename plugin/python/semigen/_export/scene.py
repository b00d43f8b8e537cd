"""Writes a scene's photos, its COLMAP model and its transforms.json."""

import json
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np
import pycolmap

from semigen import _core
from semigen._base.arrays import Floats
from semigen._base.model_parts import camera_of
from semigen._base.threads import count_threads
from semigen._export.photos import Resampler, read_photo, write_photo
from semigen._export.views import View, views_of
from semigen._io.models import write_whole

PHOTOS, MODELS, TRANSFORMS, CLOUD = "images", "sparse", "transforms.json", "sparse_pc.ply"
MARK = "semigen_version"  # In transforms.json.

_TO_OPENGL = np.diag([1, -1, -1, 1])  # Its cameras look along -z, with y up.


def _keypoints(image: pycolmap.Image) -> Floats:
    return np.reshape([point.xy.tolist() for point in image.get_observation_points2D()], (-1, 2))


class _Scene:
    """The model of the views."""

    def __init__(self) -> None:
        self.model = pycolmap.Reconstruction()
        self._tracks: dict[int, pycolmap.Track] = defaultdict(pycolmap.Track)
        self._cameras: dict[tuple[float, ...], int] = {}
        self._stems: set[str] = set()

    def _camera_id(self, pinhole: pycolmap.Camera) -> int:
        key = tuple(pinhole.params.tolist())
        if key not in self._cameras:
            pinhole.camera_id = self._cameras[key] = len(self._cameras) + 1
            self.model.add_camera_with_trivial_rig(pinhole)
        return self._cameras[key]

    def _name(self, name: str, suffix: str) -> str:
        """The reference trainer drops a name's folders and its ending."""
        path = PurePosixPath(name)
        stem = "_".join([*path.parts[:-1], path.stem]).replace(" ", "_") + suffix
        while stem.lower() in self._stems:
            stem += "_"
        self._stems.add(stem.lower())
        return stem + (path.suffix if path.suffix.lower() in (".jpg", ".jpeg") else ".png")

    def add(self, image: pycolmap.Image, view: View) -> str:
        """Return the view's name."""
        rays = np.asarray(camera_of(image).cam_ray_from_img(_keypoints(image)))
        pixels = np.asarray(view.pinhole.img_from_cam(rays @ view.view_from_cam.T))
        size = [view.pinhole.width, view.pinhole.height]
        (inside,) = np.nonzero(((pixels >= 0) & (pixels <= size)).all(axis=1))
        added = pycolmap.Image(
            name=self._name(image.name, view.suffix),
            keypoints=pixels[inside],
            camera_id=self._camera_id(view.pinhole),
            image_id=self.model.num_images() + 1,
        )
        turn = pycolmap.Rigid3d(pycolmap.Rotation3d(view.view_from_cam), np.zeros(3))
        self.model.add_image_with_trivial_frame(added, turn * image.cam_from_world())
        points = [point.point3D_id for point in image.get_observation_points2D()]
        for index, kept in enumerate(inside.tolist()):
            self._tracks[points[kept]].add_element(added.image_id, index)
        return added.name

    def add_points(self, source: pycolmap.Reconstruction) -> None:
        for number, track in self._tracks.items():
            point = source.point3D(number)
            self.model.add_point3D(point.xyz, track, point.color)
        self.model.update_point_3d_errors()


def _intrinsics(camera: pycolmap.Camera) -> dict[str, float]:
    named = dict(zip(("fl_x", "fl_y", "cx", "cy"), camera.params.tolist(), strict=True))
    return named | {"w": camera.width, "h": camera.height}


def _transforms(model: pycolmap.Reconstruction) -> dict[str, object]:
    """nerfstudio takes the intrinsics from the top if they are there, and else from each frame."""
    frames = []
    for image in sorted(model.images.values(), key=lambda image: image.name):
        world_from_cam = np.vstack([image.cam_from_world().inverse().matrix(), [0, 0, 0, 1]])
        frame = {
            "file_path": f"{PHOTOS}/{image.name}",
            "transform_matrix": (world_from_cam @ _TO_OPENGL).tolist(),
        }
        frames.append(frame | _intrinsics(camera_of(image)))
    shared = _intrinsics(model.camera(1)) if model.num_cameras() == 1 else {}
    head = {MARK: _core.VERSION, "camera_model": "PINHOLE", "ply_file_path": CLOUD}
    return {**head, **shared, "frames": frames}


def _write_views(resamplers: list[Resampler], photo: Path, targets: list[Path]) -> None:
    pixels = read_photo(photo)
    for resample, target in zip(resamplers, targets, strict=True):
        write_photo(resample(pixels), target)


def write_scene(
    model: pycolmap.Reconstruction,
    images: list[pycolmap.Image],
    photos: Path,
    folder: Path,
    num_threads: int,
    show: Callable[[int], None],
) -> pycolmap.Reconstruction:
    """Of these images of the model. `folder` is empty."""
    by_camera: dict[int, list[pycolmap.Image]] = defaultdict(list)
    for image in sorted(images, key=lambda image: image.name):
        by_camera[image.camera_id].append(image)
    (folder / PHOTOS).mkdir()
    scene, num_done = _Scene(), 0
    with ThreadPoolExecutor(count_threads(num_threads)) as pool:
        for number, members in by_camera.items():
            camera = model.camera(number)
            views = views_of(camera, np.vstack([_keypoints(image) for image in members]))
            targets = [
                [folder / PHOTOS / scene.add(one, view) for view in views] for one in members
            ]
            write = partial(_write_views, [Resampler(camera, view) for view in views])
            for _ in pool.map(write, [photos / image.name for image in members], targets):
                show(num_done := num_done + 1)
    scene.add_points(model)
    write_whole(scene.model, folder / MODELS / "0")
    scene.model.export_PLY(folder / CLOUD)
    (folder / TRANSFORMS).write_text(json.dumps(_transforms(scene.model), indent=1) + "\n")
    return scene.model
