"""Poses from elsewhere, such as a network, as the input of `reconstruct`.

Such a model has rough poses, and a guess at a camera for each photo. So the matches are first
mapped without it, which also finds the cameras. The given poses then add the missing images.
"""

import copy
import hashlib
import json
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
import pycolmap

from semigen import _core
from semigen._base.cameras import with_focal_scaled
from semigen._base.console import say
from semigen._base.errors import InputError
from semigen._base.model_parts import camera_of, posed_images
from semigen._io.database import private_copy
from semigen._io.provenance import Entry, read_report
from semigen._io.reading import read_model
from semigen._report.wording import listed

Poses = dict[str, pycolmap.Rigid3d]

# Within these, the check calls a pose determined. The second is of the model's diameter.
_MOST_TURN_DEG, _MOST_SHIFT = 3, 0.02
_MOST_NAMED = 8


def _poses_of(model: pycolmap.Reconstruction) -> Poses:
    return {image.name: image.cam_from_world() for image in posed_images(model)}


def _align(source: Poses, target: Poses) -> pycolmap.Sim3d | None:
    """From one model to another, by medians. Their cameras may stand in a line."""
    names = sorted(source.keys() & target.keys())
    if len(names) < 2:
        return None
    turns = np.array([(target[n].rotation.inverse() * source[n].rotation).matrix() for n in names])
    left, _, right = np.linalg.svd(np.median(turns, axis=0))
    rotation = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    ours = np.array([source[name].inverse().translation for name in names]) @ rotation.T
    theirs = np.array([target[name].inverse().translation for name in names])
    spans = [
        np.linalg.norm(one - np.roll(one, len(names) // 2, 0), axis=1) for one in (ours, theirs)
    ]
    scale = float(np.median(spans[1] / np.maximum(spans[0], 1e-300)))
    if not 0 < scale < 1e100:
        return None
    shift = np.median(theirs - scale * ours, axis=0)
    return pycolmap.Sim3d(scale, pycolmap.Rotation3d(rotation), shift)


def _listed(names: list[str]) -> str:
    return listed(names, _MOST_NAMED)


@dataclass(frozen=True)
class GivenPoses:
    poses: Poses
    """By the photos' names."""
    focals: dict[str, float]
    """Over the photo's longer side, which a network keeps when it pads."""

    @staticmethod
    def read(folder: Path, photos: list[str]) -> "GivenPoses":
        """An image is the photo of its name, or else the only one with its stem."""
        by_stem = defaultdict(list)
        for name in photos:
            by_stem[PurePosixPath(name).stem].append(name)
        poses, focals, unknown = {}, {}, []
        for image in posed_images(read_model(folder)):
            alike = by_stem[PurePosixPath(image.name).stem]
            if image.name not in alike and len(alike) != 1:
                unknown.append(image.name)
                continue
            name, camera = image.name if image.name in alike else alike[0], camera_of(image)
            poses[name] = pycolmap.Rigid3d(image.cam_from_world().matrix())
            if camera.focal_length_idxs():
                focals[name] = camera.mean_focal_length() / max(camera.width, camera.height)
        if len(poses) < 2:
            example = f", and {unknown[0]} is none" if unknown else ""
            raise InputError(f"fewer than two images of {folder} are among the photos{example}")
        if unknown:
            say(f"Warning: these images of {folder} are not among the photos: {_listed(unknown)}.")
        return GivenPoses(poses, focals)

    def digest(self) -> str:
        values = sorted((name, pose.matrix().tolist()) for name, pose in self.poses.items())
        return hashlib.sha256(repr(values).encode()).hexdigest()

    def _guess(self, stated: pycolmap.Camera, names: list[str]) -> pycolmap.Camera:
        shares = [self.focals[name] for name in names if name in self.focals]
        if stated.has_prior_focal_length or not shares or not stated.focal_length_idxs():
            return stated
        focal = float(np.median(shares)) * max(stated.width, stated.height)
        return with_focal_scaled(stated, focal / stated.mean_focal_length())

    def completing(self, mapped: Path | None, database: Path) -> pycolmap.Reconstruction:
        """In the given frame: the mapped model, with the given poses of the images it lacks."""
        found = read_model(mapped) if mapped else pycolmap.Reconstruction()
        if motion := _align(_poses_of(found), self.poses):
            found.transform(motion)
        own = {image.name: image for image in posed_images(found)} if motion else {}
        with (
            private_copy(database, for_matching=True) as path,
            pycolmap.Database.open(path) as opened,
        ):
            stated = {camera.camera_id: camera for camera in opened.read_all_cameras()}
            images = [
                one for one in opened.read_all_images() if one.name in own or one.name in self.poses
            ]
        names_of = defaultdict(list)
        for image in images:
            names_of[image.camera_id].append(image.name)
        model = pycolmap.Reconstruction()
        for image in images:
            number = own[image.name].camera_id if image.name in own else image.camera_id
            if not model.exists_camera(number):
                is_mapped = bool(own) and found.exists_camera(number)
                camera = (
                    found.camera(number)
                    if is_mapped
                    else self._guess(stated[number], names_of[number])
                )
                model.add_camera_with_trivial_rig(copy.copy(camera))
            pose = own[image.name].cam_from_world() if image.name in own else self.poses[image.name]
            added = pycolmap.Image(name=image.name, camera_id=number, image_id=image.image_id)
            model.add_image_with_trivial_frame(added, pose)
        return model

    def compare(self, folder: Path) -> None:
        """Say which of the poses the model in `folder` confirms, and note it in its report."""
        model = read_model(folder)
        model.transform(_align(_poses_of(model), self.poses) or pycolmap.Sim3d())
        poses = _poses_of(model)
        statuses = {image["name"]: image.get("status") for image in read_report(folder).images}
        centers = np.array([pose.inverse().translation for pose in poses.values()])
        diameter = 2 * np.linalg.norm(centers - centers.mean(axis=0), axis=1).max() or math.inf
        entries: list[Entry] = []
        for name, given in sorted(self.poses.items()):
            entries.append({"name": name, "outcome": "unconfirmed"})
            if statuses.get(name) in ("verified", "assumed") and name in poses:
                turn = math.degrees(given.rotation.angle_to(poses[name].rotation))
                shift = given.inverse().translation - poses[name].inverse().translation
                share = float(np.linalg.norm(shift) / diameter)
                outcome = (
                    "confirmed" if turn < _MOST_TURN_DEG and share < _MOST_SHIFT else "corrected"
                )
                entries[-1] |= {"outcome": outcome, "rotation_deg": turn, "center": share}
        _core.add_to_report(folder, json.dumps({"input_poses": entries}))
        confirmed, corrected, unconfirmed = (
            [entry["name"] for entry in entries if entry["outcome"] == outcome]
            for outcome in ("confirmed", "corrected", "unconfirmed")
        )
        say(
            f"The matches confirm {len(confirmed)} of the {len(entries)} given poses."
            + (f" They correct {_listed(corrected)}." if corrected else "")
            + (f" They do not determine {_listed(unconfirmed)}." if unconfirmed else "")
        )
