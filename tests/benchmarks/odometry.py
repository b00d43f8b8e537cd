"""The paper's stereo odometry: a stereo pair is the generalized camera, the next left the query.

It runs on scenes whose images are left/NAME and right/NAME. The scale is estimated.
"""

import dataclasses
import itertools

import numpy as np
import pycolmap
from scenes import from_command_line, median, row

import semigen
from semigen._base.cameras import with_focal_scaled


def stereo_points(scene, left, right):
    """The planes come from these. They are not tied to the query's matches."""
    matches = scene.matches(left, right)
    first, second = (
        scene.cameras[image].cam_from_img(scene.keypoints[image][matches[:, side]])
        for side, image in enumerate((left, right))
    )
    poses = scene.poses[left].matrix(), scene.poses[right].matrix()
    points = (pycolmap.triangulate_point(*poses, a, b) for a, b in zip(first, second, strict=True))
    return np.array([p for p in points if p is not None and (scene.poses[left] * p)[2] > 0])


def step(scene, name, following, with_planes, focal_guess):
    left, right = scene.ids[name], scene.ids[name.replace("left/", "right/")]
    query = scene.ids[following]
    references = scene.references(query, [left, right])
    if with_planes:
        points = stereo_points(scene, left, right)
        references = [dataclasses.replace(one, visible_points3D=points) for one in references]
    camera = with_focal_scaled(scene.cameras[query], focal_guess)
    result = semigen.estimate_pose(camera, references, estimate_focal=focal_guess != 1)
    return scene.error(query, left, result.cam_from_world, result.camera)


row("scene", "focal length", "evidence", "degrees", "metres", "focal error %", "refused", "wrong")
for scene in from_command_line(__doc__):
    lefts = sorted(name for name in scene.ids if name.startswith("left/"))
    for focal_guess, with_planes in itertools.product((1, 1.3), (False, True)) if lefts else []:
        errors = [
            step(scene, *pair, with_planes, focal_guess) for pair in itertools.pairwise(lefts)
        ]
        row(
            scene.name,
            "known" if focal_guess == 1 else "30% off",
            "matches and the pair's planes" if with_planes else "matches",
            median(errors, "degrees"),
            median(errors, "center"),
            100 * median(errors, "focal"),
            f"{sum(not error.placed for error in errors)} of {len(errors)}",
            sum(error.wrong for error in errors),
        )
