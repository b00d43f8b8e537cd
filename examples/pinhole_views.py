"""A scene for splatting, with six views of each panorama: pinhole_views.py MODEL PHOTOS SCENE"""

import sys
from pathlib import Path

import numpy as np
import pycolmap
from numpy.typing import NDArray
from PIL import Image

# The faces of a cube, as rotation vectors in quarter turns.
FACES = {
    "front": (0, 0, 0),
    "right": (0, -1, 0),
    "back": (0, 2, 0),
    "left": (0, 1, 0),
    "up": (-1, 0, 0),
    "down": (1, 0, 0),
}


def sample(photo: NDArray[np.uint8], pixels: NDArray[np.float64]) -> NDArray[np.uint8]:
    """Bilinear colours of a panorama, whose left and right edges meet."""
    height, width, _ = photo.shape
    corner, fraction = np.divmod(pixels - 0.5, 1)
    colors = np.zeros((len(pixels), 3))
    for step in np.ndindex(2, 2):
        x, y = (corner + step).astype(int).T
        weight = np.where(step, fraction, 1 - fraction).prod(axis=1, keepdims=True)
        colors += weight * photo[y.clip(0, height - 1), x % width]
    return colors.round().astype(np.uint8)


source, photos, scene = map(Path, sys.argv[1:])
model = pycolmap.Reconstruction(source)
panoramas = [model.image(image_id) for image_id in sorted(model.reg_image_ids())]
if not all(model.camera(image.camera_id).is_spherical() for image in panoramas):
    sys.exit("The model has photos that are not panoramas. Remove them with colmap image_deleter.")
scene.mkdir(parents=True)
(scene / "images").mkdir()

size = max(camera.width for camera in model.cameras.values()) // 4
pinhole = pycolmap.Camera.create_from_model_name(1, "PINHOLE", size / 2, size, size)
rays = np.asarray(pinhole.cam_ray_from_img(np.mgrid[:size, :size].T.reshape(-1, 2) + 0.5))
views = pycolmap.Reconstruction()
views.add_camera_with_trivial_rig(pinhole)
tracks = {point_id: pycolmap.Track() for point_id in model.points3D}

for panorama in panoramas:
    photo = np.asarray(Image.open(photos / panorama.name).convert("RGB"))
    camera = model.camera(panorama.camera_id)
    observed = panorama.get_observation_points2D()
    seen_at = np.reshape([point.xy for point in observed], (-1, 2))
    directions = np.asarray(camera.cam_ray_from_img(seen_at))
    for face, turn in FACES.items():
        rotation = pycolmap.Rotation3d(np.pi / 2 * np.array(turn))
        name = f"{panorama.image_id:05}_{face}.png"
        colors = sample(photo, np.asarray(camera.img_from_cam(rays @ rotation.matrix())))
        Image.fromarray(colors.reshape(size, size, 3)).save(scene / "images" / name)

        pixels = np.asarray(pinhole.img_from_cam(directions @ rotation.matrix().T))
        (inside,) = np.nonzero(((pixels >= 0) & (pixels <= size)).all(axis=1))
        view_id = views.num_images() + 1
        view = pycolmap.Image(name=name, keypoints=pixels[inside], camera_id=1, image_id=view_id)
        pose = pycolmap.Rigid3d(rotation, np.zeros(3)) * panorama.cam_from_world()
        views.add_image_with_trivial_frame(view, pose)
        for index, kept in enumerate(inside):
            tracks[observed[kept].point3D_id].add_element(view_id, index)

for point_id, point in model.points3D.items():
    views.add_point3D(point.xyz, tracks[point_id], point.color)
(scene / "sparse" / "0").mkdir(parents=True)
views.write(scene / "sparse" / "0")
