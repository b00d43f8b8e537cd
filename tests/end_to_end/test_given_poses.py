"""`reconstruct --input_path`, with a model such as a network exports."""

import json

import numpy as np
import pycolmap
from captures import Capture
from reconstructing import Project

from semigen._cli.demo_flight import render_flight


def test_rough_poses_are_refined_and_a_wrong_one_is_named(tmp_path):
    project = Project(tmp_path)
    poses = render_flight(project.photos, 6)
    rng = np.random.default_rng(0)
    given = pycolmap.Reconstruction()
    for number, (name, pose) in enumerate(poses.items(), 1):
        focal = 700 * 518 / 800 * rng.uniform(0.97, 1.03)
        given.add_camera_with_trivial_rig(
            pycolmap.Camera.create_from_model_name(number, "PINHOLE", focal, 518, 392)
        )
        turn = pycolmap.Rotation3d([0, 0, 0.3] if number == 4 else rng.normal(0, 0.005, 3))
        image = pycolmap.Image(name=name, camera_id=number, image_id=number)
        given.add_image_with_trivial_frame(image, pycolmap.Rigid3d(turn, np.zeros(3)) * pose)
    given.write(tmp_path)

    printed = project("--input_path", tmp_path, "--SiftExtraction.first_octave", 0)
    assert "confirm 5 of the 6 given poses. They correct 03.png." in printed
    model = pycolmap.Reconstruction(project.space / "sparse/0")
    truth = Capture(list(poses.values()))
    truth.names = list(poses)
    assert model.num_cameras() == 1
    assert truth.errors(model).max() < 0.05
    report = json.loads((project.space / "sparse/0/semigen.json").read_text())
    assert [one["outcome"] for one in report["input_poses"]].count("confirmed") == 5
