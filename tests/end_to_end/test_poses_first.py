"""With poses_first, semigen places the images, and the points come last."""

import json

import numpy as np
import pytest
from captures import center_of, stereo_flight, survey, zigzag
from networks import flat_chain
from running import SEMIGEN, run

POSES_FIRST = ("--SemiGeneralized.poses_first", 1)


def test_colmap_goes_first_by_default_only_in_a_hooked_binary(mapper, request):
    expected = {"binary": "colmap", "python": "semigen"}[request.node.callspec.params["mapper"]]
    assert {image["placed_by"] for image in mapper(survey(3, 5)).report.values()} == {expected}


def test_the_model_is_as_complete_as_colmaps(mapper):
    capture = survey(3, 5)
    usual, outcome = (
        mapper(capture, "--SemiGeneralized.poses_first", 0),
        mapper(capture, *POSES_FIRST),
    )
    assert {image["placed_by"] for image in usual.report.values()} == {"colmap"}
    assert {image["placed_by"] for image in outcome.report.values()} == {"semigen"}
    ours, theirs = outcome.model, usual.model
    assert capture.errors(ours).max() < 0.02
    assert ours.compute_num_observations() > 0.95 * theirs.compute_num_observations()
    assert ours.compute_mean_reprojection_error() < 1.1 * theirs.compute_mean_reprojection_error()


def test_the_poses_do_not_depend_on_the_threads(mapper):
    capture = survey(4, 6, seed=1)
    one, two = (mapper(capture, *POSES_FIRST, threads=count).report for count in (1, 2))
    for name, image in one.items():
        assert image["cam_from_world"] == two[name]["cam_from_world"]


def test_two_view_points_are_left_to_images_that_have_no_others(mapper):
    with_tracks = mapper(survey(3, 5), *POSES_FIRST).model
    usual = mapper(survey(3, 5)).model
    assert with_tracks.compute_mean_track_length() > 0.95 * usual.compute_mean_track_length()
    without = mapper(zigzag(6).match_pairs(reach=2, count=100), *POSES_FIRST).model
    assert without.num_reg_images() == 6
    assert min(image.num_points3D for image in without.images.values()) > 150


def test_priors_align_the_model(command):
    capture = survey(2, 5).locate(0.01, origin=(500, 0, 0))
    model = command(capture, *POSES_FIRST, "--Mapper.use_prior_position", 1).model
    for name, pose in zip(capture.names, capture.poses, strict=True):
        center = model.find_image_with_name(name).projection_center()
        assert center == pytest.approx(center_of(pose) + np.array([500, 0, 0]), abs=0.1)


def test_a_rig_keeps_its_scale(command, tmp_path):
    capture = stereo_flight(5, tmp_path / "rig.db")
    model = command(tmp_path / "rig.db", *POSES_FIRST).model
    assert capture.step_scales(model) == pytest.approx(1, rel=0.02)


def test_fixed_input_images_stay(command, tmp_path):
    capture = survey(2, 5)
    (tmp_path / "given").mkdir()
    capture.model(range(4)).write(tmp_path / "given")
    given = ("--input_path", tmp_path / "given", "--Mapper.fix_existing_frames", 1)
    model = command(capture, *POSES_FIRST, *given).model
    for index, (name, pose) in enumerate(zip(capture.names, capture.poses, strict=True)):
        center = model.find_image_with_name(name).projection_center()
        assert center == pytest.approx(center_of(pose), abs=1e-9 if index < 4 else 0.1)


def test_check_takes_the_priors_as_evidence_only_if_the_mapper_did(command, tmp_path):
    database = command.write(flat_chain().locate(0.01))
    for uses_priors in (0, 1):
        outcome = command(database, *POSES_FIRST, "--Mapper.use_prior_position", uses_priors)
        file = tmp_path / f"{uses_priors}.json"
        paths = ["--database_path", database, "--input_path", outcome.folder, "--output_path", file]
        assert run(SEMIGEN, "check", *paths).returncode == 0
        for image in json.loads(file.read_text())["models"][0]["images"]:
            ours = outcome.report[image["name"]]["final_uncertainty"]["center"]
            assert image["final_uncertainty"]["center"] == pytest.approx(ours, rel=0.01)
