"""Right poses in another convention, or with a placeholder camera, get one finding that says so."""

import numpy as np
import pycolmap
import pytest
from captures import center_of, make_camera, zigzag
from running import SEMIGEN, run

import semigen

OPENGL = pycolmap.Rigid3d(pycolmap.Rotation3d([np.pi, 0, 0]), np.zeros(3))
TURNED = pycolmap.Sim3d(2.0, pycolmap.Rotation3d([0.4, -2.0, 1.1]), [5.0, -4.0, 3.0])


def scalar_last(pose):
    return pycolmap.Rigid3d(pycolmap.Rotation3d(np.roll(pose.rotation.quat, -1)), pose.translation)


def store(folder, convert, focal=1000.0):
    capture = zigzag(8).match_pairs(reach=2, count=80)
    database = capture.write(folder / "database.db")
    capture.poses = [convert(TURNED.transform_camera_world(pose)) for pose in capture.poses]
    capture.camera = make_camera(focal=focal)
    (folder / "model").mkdir()
    capture.model(range(8)).write(folder / "model")
    return database, folder / "model"


@pytest.mark.parametrize(
    ("convert", "focal", "words"),
    [
        (lambda pose: pose.inverse(), 1000, {"inverted"}),
        (lambda pose: OPENGL * pose, 1000, {"OpenGL"}),
        (lambda pose: (OPENGL * pose).inverse(), 1000, {"inverted", "OpenGL"}),
        (lambda pose: pycolmap.Rigid3d(pose.rotation, center_of(pose)), 1000, {"centres"}),
        (scalar_last, 1000, {"quaternions"}),
        (lambda pose: pose.inverse(), 1440, {"inverted", "focal"}),
    ],
)
def test_the_convention_that_fits_is_the_only_finding(tmp_path, convert, focal, words):
    result = semigen.check(*store(tmp_path, convert, focal))
    (finding,) = result.findings
    assert finding.kind == "convention"
    known = {"inverted", "OpenGL", "centres", "quaternions", "focal"}
    assert {word for word in known if word in finding.detail} == words
    assert set(result.statuses.values()) == {"undetermined"}


def test_a_placeholder_camera_is_named_and_the_poses_are_not_blamed(tmp_path):
    (finding,) = semigen.check(*store(tmp_path, lambda pose: pose, 1440)).findings
    assert finding.kind == "focal_length"
    assert "its poses fit" in finding.detail
    factor = float(finding.detail.split("focal length ")[1].split()[0])
    assert factor == pytest.approx(1000 / 1440, abs=0.02)


def test_poses_that_no_convention_mends_get_no_such_finding(tmp_path):
    rng = np.random.default_rng(0)

    def scramble(pose):
        return pycolmap.Rigid3d(pycolmap.Rotation3d(rng.normal(0, 0.3, 3)), np.zeros(3)) * pose

    result = semigen.check(*store(tmp_path, scramble))
    assert result.findings
    assert "convention" not in {finding.kind for finding in result.findings}


@pytest.mark.parametrize("command", ["mapper", "register"])
def test_a_command_that_continues_such_a_model_names_the_cause(tmp_path, command):
    database, model = store(tmp_path, lambda pose: pose.inverse())
    paths = ["--database_path", database, "--input_path", model, "--output_path", tmp_path / "out"]
    assert "poses are inverted" in run(SEMIGEN, command, *paths).stdout
