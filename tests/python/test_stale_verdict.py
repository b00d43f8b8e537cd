"""A stored verdict holds for the poses that it was given for, whatever the files' times say."""

import json
import os

import numpy as np
import pycolmap
import pytest
from captures import zigzag

from semigen._report.subject import read_subject

QUARTER_TURN = pycolmap.Rotation3d(np.array([0, 0, np.pi / 2]))


def verdict_after(edit, folder, report_time):
    capture = zigzag(5)
    images = [
        {
            "name": name,
            "registered": True,
            "cam_from_world": [*np.roll(pose.rotation.quat, 1), *pose.translation],
            "final_uncertainty": {"center_covariance": [1, 0, 0, 2, 0, 3]},
        }
        for name, pose in zip(capture.names, capture.poses, strict=True)
    ]
    report = {"version": 1, "images": images, "check": {"verdict": "sound", "summary": "sound"}}
    report["cameras"] = [{"camera_id": 7, "params": capture.camera.params.tolist()}]
    (folder / "semigen.json").write_text(json.dumps(report))
    os.utime(folder / "semigen.json", (report_time, report_time))
    model = capture.model(range(5))
    edit(model)
    model.write_text(folder)
    return read_subject(folder).check.verdict


@pytest.mark.parametrize(("turn", "shift"), [(0, 0.01), (1e-3, 0)])
def test_one_edited_pose_ends_the_verdict(tmp_path, turn, shift):
    def edit(model):
        change = pycolmap.Rigid3d(pycolmap.Rotation3d(np.array([turn, 0, 0])), [shift, 0, 0])
        model.frame(498).rig_from_world = change * model.frame(498).rig_from_world

    assert verdict_after(edit, tmp_path, 4e9) == "unchecked"


def test_an_edited_camera_ends_the_verdict(tmp_path):
    def edit(model):
        model.camera(7).principal_point_x += 5

    assert verdict_after(edit, tmp_path, 4e9) == "unchecked"


def test_a_similarity_keeps_the_verdict_and_moves_the_covariances(tmp_path):
    similarity = pycolmap.Sim3d(10.0, QUARTER_TURN, [5e5, 4e6, 0])
    assert verdict_after(lambda model: model.transform(similarity), tmp_path, 1e9) == "sound"
    uncertainty = read_subject(tmp_path).entries["0000.jpg"]["final_uncertainty"]
    assert uncertainty["center_covariance"] == pytest.approx([200, 0, 0, 100, 0, 300], abs=1e-4)
