"""Ground control points for a generated capture."""

from dataclasses import dataclass

import numpy as np
import pycolmap
from captures import center_of

METRES = 10  # For each unit of a capture, so that it is flown at 100 m.
ORIGIN = np.array([500_000, 5_300_000, 400])
HEADER = "WGS84 UTM 32N"


@dataclass
class Target:
    name: str
    position: np.ndarray
    """In the list's coordinates."""
    marks: dict


def targets(capture, places, seed=0, sigma=0.02, noise_px=0.5):
    """At each (x, y) of the capture's ground, and surveyed with `sigma` metres."""
    rng = np.random.default_rng(seed)
    made = []
    for number, (x, y) in enumerate(places):
        point = np.array([[x, y, capture.ground(np.float64(x), np.float64(y))]])
        views = [capture.project(pose, point) for pose in capture.poses]
        marks = {
            name: pixels[0] + rng.normal(0, noise_px, 2)
            for name, (pixels, seen) in zip(capture.names, views, strict=True)
            if seen[0]
        }
        position = METRES * point[0] + ORIGIN + rng.normal(0, sigma, 3)
        made.append(Target(f"gcp{number}", position, marks))
    return made


def write_list(path, points, header=HEADER):
    lines = [
        " ".join(
            [*(f"{value:.9f}" for value in point.position), f"{x:.2f} {y:.2f}", image, point.name]
        )
        for point in points
        for image, (x, y) in point.marks.items()
    ]
    path.write_text("\n".join([header, *lines]) + "\n")
    return path


def triangulate(model, point):
    """The point nearest to its rays, in the model's coordinates."""
    normal, right_side = np.zeros((3, 3)), np.zeros(3)
    for name, pixel in point.marks.items():
        image = model.find_image_with_name(name)
        ray = image.cam_from_world().rotation.inverse() * image.camera.cam_ray_from_img(pixel)
        across = np.eye(3) - np.outer(ray, ray)
        normal += across
        right_side += across @ image.projection_center()
    return np.linalg.solve(normal, right_side)


def center_errors(capture, folder, offset):
    """Of each registered image, in metres and without any alignment."""
    model = pycolmap.Reconstruction(folder)
    truth = dict(zip(capture.names, capture.poses, strict=True))
    return {
        image.name: image.projection_center()
        + offset
        - ORIGIN
        - METRES * center_of(truth[image.name])
        for image in map(model.image, model.reg_image_ids())
    }
