"""A folder of real scenes. Each has `database.db` and `reference.txt`, whose lines are

    name focal_px center_x center_y center_z qw qx qy qz     (camera from world)

The first line is a heading. Only mapping.py takes scenes whose reference has no rotations, and it
also needs the photos, in `images`.
"""

import argparse
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pycolmap

import semigen
from semigen._base.cameras import with_focal_scaled
from semigen._io.database import private_copy

pycolmap.logging.minloglevel = int(pycolmap.logging.ERROR)


@dataclass
class Error:
    center: float = np.inf
    degrees: float = np.inf
    focal: float = np.inf
    placed: bool = False
    # Placed, and off by over 3 degrees or a tenth of the way to the best-matched reference.
    wrong: bool = False


class Scene:
    def __init__(self, folder, stack):
        self.name = folder.name
        path = stack.enter_context(private_copy(folder / "database.db"))
        self.database = stack.enter_context(pycolmap.Database.open(path))
        images = {image.name: image for image in self.database.read_all_images()}
        self.ids, self.poses, self.cameras, self.stated_cameras = {}, {}, {}, {}
        for line in (folder / "reference.txt").read_text().splitlines()[1:]:
            name, focal, *numbers = line.split()
            if len(numbers) < 7:
                continue
            center, (w, x, y, z) = np.array(numbers[:3], float), np.array(numbers[3:], float)
            rotation = pycolmap.Rotation3d(np.array([x, y, z, w]))
            rotation.normalize()
            image = self.ids[name] = images[name].image_id
            self.poses[image] = pycolmap.Rigid3d(rotation, -(rotation * center))
            camera = self.stated_cameras[image] = self.database.read_camera(images[name].camera_id)
            scale = 1 if camera.has_prior_focal_length else float(focal) / camera.focal_length_x
            self.cameras[image] = with_focal_scaled(camera, scale)
        self.keypoints = {
            i: self.database.read_keypoints(i)[:, :2].astype(float) for i in self.poses
        }

    def matches(self, first, second):
        return self.database.read_two_view_geometry(first, second).inlier_matches

    def neighbors(self, query, count=10):
        sizes = {other: len(self.matches(query, other)) for other in self.poses if other != query}
        return [i for i in sorted(sizes, key=sizes.get, reverse=True)[:count] if sizes[i] > 0]

    def references(self, query, others):
        found = []
        for other in others:
            ours, theirs = self.matches(query, other).T
            pixels = self.keypoints[query][ours], self.keypoints[other][theirs]
            found.append(
                semigen.Reference(
                    self.cameras[other], self.poses[other], *pixels, query_point2D_idxs=ours
                )
            )
        return found

    def center(self, image):
        return self.poses[image].inverse().translation

    def error(self, query, nearest, pose, camera=None):
        if pose is None:
            return Error()
        center = np.linalg.norm(pose.inverse().translation - self.center(query))
        degrees = np.degrees(pose.rotation.angle_to(self.poses[query].rotation))
        true_focal = self.cameras[query].mean_focal_length()
        focal = abs(camera.mean_focal_length() / true_focal - 1) if camera else 0
        baseline = np.linalg.norm(self.center(nearest) - self.center(query))
        return Error(center, degrees, focal, True, degrees > 3 or center > 0.1 * baseline)


def scene_parser(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("scenes", type=Path, help="a folder of scenes, as scenes.py describes")
    parser.add_argument("names", nargs="*", help="default: all")
    return parser


def from_command_line(description):
    return chosen_scenes(scene_parser(description).parse_args())


def chosen_scenes(args):
    for database in sorted(args.scenes.glob("*/database.db")):
        if not args.names or database.parent.name in args.names:
            with ExitStack() as stack:
                scene = Scene(database.parent, stack)
                if scene.poses:
                    yield scene


def timed(function, *arguments, **options):
    """The result, and this thread's CPU time in milliseconds."""
    start = time.thread_time()
    result = function(*arguments, **options)
    return result, 1000 * (time.thread_time() - start)


def median(errors, field):
    """A refusal counts as an infinite error."""
    return np.median([getattr(error, field) for error in errors])


def row(*cells):
    print(
        "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )
