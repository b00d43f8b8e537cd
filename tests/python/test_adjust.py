"""`semigen adjust`, which works from a model alone."""

import json

import numpy as np
import pycolmap
import pytest
from captures import bumpy, flat, make_camera, stereo_flight, zigzag
from control import targets, write_list
from running import SEMIGEN, contents, error_of, run

import semigen

QUIET = {"extract_colors": False}


def mapped(capture, folder, **arguments):
    database = capture.write(folder / "database.db")
    semigen.incremental_mapping(database, folder, folder / "sparse", QUIET, **arguments)
    return folder / "sparse" / "0"


def tracked(count, **options):
    capture = zigzag(count, ground=bumpy, **options)
    for first in range(count - 2):
        capture.add_tracks([first, first + 1, first + 2], 100)
    return capture


def test_a_thin_model_keeps_its_images_and_its_statuses_are_current(tmp_path):
    capture = zigzag(8, ground=flat, camera=make_camera("OPENCV")).match_pairs()
    folder = mapped(capture, tmp_path)
    flags = ["--BundleAdjustment.refine_principal_point", 1]
    done = run(SEMIGEN, "adjust", "--input_path", folder, "--output_path", folder, *flags)
    assert done.returncode == 0, done.stderr
    errors = capture.errors(pycolmap.Reconstruction(folder))
    assert len(errors) == 8
    assert errors.max() < 0.05
    report = json.loads((folder / "semigen.json").read_text())
    assert {image["status"] for image in report["images"]} == {"assumed"}
    assert "edited" not in semigen.write_report(folder, tmp_path).read_text()


def test_disturbed_poses_come_back_and_the_input_is_unchanged(tmp_path):
    capture = tracked(6)
    model = pycolmap.Reconstruction(mapped(capture, tmp_path))
    rng = np.random.default_rng(0)
    for frame in model.frames.values():
        turn = pycolmap.Rotation3d(rng.normal(0, 0.002, 3))
        frame.rig_from_world = pycolmap.Rigid3d(turn, rng.normal(0, 0.02, 3)) * frame.rig_from_world
    disturbed = capture.errors(model).max()
    adjusted = semigen.adjust(model, tmp_path / "out")
    assert capture.errors(adjusted).max() < disturbed / 3
    assert adjusted.compute_mean_reprojection_error() < 0.5
    assert capture.errors(model).max() == disturbed


def test_a_rig_stays_a_rig(tmp_path):
    database = tmp_path / "database.db"
    capture = stereo_flight(5, database)
    (model,) = semigen.incremental_mapping(database, tmp_path, tmp_path / "a", QUIET).values()
    adjusted = semigen.adjust(model, tmp_path / "b")
    assert (adjusted.num_reg_frames(), adjusted.num_reg_images()) == (5, 10)
    assert capture.errors(adjusted).max() < 0.1


def test_a_model_without_points_is_refused(tmp_path):
    with pytest.raises(semigen.InputError, match="nothing to adjust it to"):
        semigen.adjust(zigzag(4).model(range(4)), tmp_path)


def test_a_georeferenced_model_is_refused_and_stays(tmp_path):
    capture = tracked(8)
    points = targets(capture, [(3 * k + 1.5, 4 * (k % 2)) for k in range(5)])
    folder = mapped(capture, tmp_path, gcp_path=write_list(tmp_path / "gcp.txt", points))
    before = contents(folder)
    done = run(SEMIGEN, "adjust", "--input_path", folder, "--output_path", folder)
    assert "is adjusted to GPS or control points" in error_of(done)
    assert contents(folder) == before
