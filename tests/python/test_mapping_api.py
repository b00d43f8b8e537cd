"""`semigen.incremental_mapping` as a stand-in for pycolmap's."""

import inspect
import json
import os
import re
import signal

import numpy as np
import pycolmap
import pytest
from captures import stereo_flight, strip, zigzag

import semigen
from semigen._mapping.editing import Editor
from semigen._mapping.observer import TimeLimit

COLMAP_FIRST = semigen.Options(poses_first=False)


def options(**changes):
    defaults = {"extract_colors": False, "num_threads": 1, "min_model_size": 3, "random_seed": 1}
    return pycolmap.IncrementalPipelineOptions(defaults | changes)


def mapping(capture, folder, settings=None, **arguments):
    database = folder / "database.db"
    if not database.exists():
        capture.write(database)
    return semigen.incremental_mapping(
        database, folder, folder / "out", settings or options(), **arguments
    )


def poses_of(model):
    return {image.name: image.cam_from_world().matrix() for image in model.images.values()}


def test_takes_pycolmaps_arguments_in_their_order():
    theirs = re.findall(r"[( ](\w+): ", pycolmap.incremental_mapping.__doc__.splitlines()[0])
    assert list(inspect.signature(semigen.incremental_mapping).parameters)[: len(theirs)] == theirs


@pytest.mark.parametrize("ours", [False, COLMAP_FIRST])
def test_same_poses_as_pycolmap_where_that_places_every_image(tmp_path, ours):
    capture = zigzag(8)
    for first in range(5):
        capture.add_tracks(list(range(first, first + 4)), 120)
    found = mapping(capture, tmp_path, semi_generalized=ours)
    stock = pycolmap.incremental_mapping(
        tmp_path / "database.db", tmp_path, tmp_path / "stock", options()
    )
    assert found.keys() == stock.keys() == {0}
    assert stock[0].num_reg_images() == 8
    for name, pose in poses_of(stock[0]).items():
        np.testing.assert_allclose(poses_of(found[0])[name], pose, atol=1e-6)


def two_flights():
    capture = strip(9)
    for first in (0, 1, 2, 3, 5, 6, 7):
        capture.add_tracks([first, first + 1], 150)
    return capture


def test_several_models_and_none_left_over_from_before(tmp_path):
    models = mapping(two_flights(), tmp_path)
    assert sorted(model.num_reg_images() for model in models.values()) == [4, 5]
    assert "in_other_model" in (tmp_path / "out" / "1" / "semigen.json").read_text()
    assert len(mapping(None, tmp_path, options(multiple_models=False))) == 1
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["0"]


def test_snapshots_callbacks_and_cancellation(tmp_path):
    token = pycolmap.CancellationToken()
    calls = []

    def next_image():
        calls.append("next")
        if len(calls) == 4:
            token.cancel()

    models = mapping(
        strip(9).match_pairs(),
        tmp_path,
        options(snapshot_path=tmp_path / "snapshots", snapshot_frames_freq=2),
        initial_image_pair_callback=lambda: calls.append("pair"),
        next_image_callback=next_image,
        cancellation_token=token,
    )
    assert calls == ["pair", "next", "next", "next"]
    assert models[0].num_reg_images() == 5
    (snapshot,) = (tmp_path / "snapshots").iterdir()
    assert pycolmap.Reconstruction(snapshot).num_reg_images() == 4


def test_ctrl_c_keeps_what_was_registered(tmp_path, request):
    # A shell's background job starts with the signal ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    with pytest.raises(KeyboardInterrupt):
        mapping(
            strip(9).match_pairs(),
            tmp_path,
            next_image_callback=lambda: os.kill(os.getpid(), signal.SIGINT),
        )
    assert pycolmap.Reconstruction(tmp_path / "out" / "0").num_reg_images() == 3


def test_same_seed_gives_the_same_model(tmp_path):
    capture = strip(5).match_pairs()
    first, second = (poses_of(mapping(capture, tmp_path)[0]) for _ in range(2))
    assert len(first) == 5
    assert all(np.array_equal(first[name], second[name]) for name in first)


def test_position_priors_set_the_frame(tmp_path):
    capture = zigzag(7).match_pairs(reach=2)
    with pycolmap.Database.open(capture.write(tmp_path / "database.db")) as database:
        for image, pose in zip(database.read_all_images(), capture.poses, strict=True):
            prior = pycolmap.PosePrior(
                position=pose.inverse().translation, corr_data_id=image.data_id
            )
            prior.coordinate_system = pycolmap.PosePriorCoordinateSystem.CARTESIAN
            database.write_pose_prior(prior)
    model = mapping(capture, tmp_path, options(use_prior_position=True))[0]
    for name, pose in zip(capture.names, capture.poses, strict=True):
        np.testing.assert_allclose(poses_of(model)[name], pose.matrix(), atol=0.1)


@pytest.mark.parametrize("method", ["place", "_add_points"])
def test_an_error_in_colmap_ends_the_run_and_writes_no_model(tmp_path, monkeypatch, method):
    monkeypatch.setattr(Editor, method, lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        mapping(zigzag(4).match_pairs(reach=2), tmp_path)
    assert not list(tmp_path.rglob("images.bin"))


def test_colmaps_model_is_the_seed_and_semigen_places_the_rest(tmp_path):
    capture = zigzag(12)
    for first in (0, 1, 2, 6, 7, 8, 9):
        capture.add_tracks([first, first + 1, first + 2], 150)
    for pair in [(3, 5), (4, 5), (4, 6), (5, 6), (5, 7)]:
        capture.add_tracks(pair, 150)
    model = mapping(
        capture,
        tmp_path,
        options(init_image_id1=1, init_image_id2=2),
        semi_generalized=COLMAP_FIRST,
    )[0]
    assert capture.errors(model).max() < 0.02
    report = json.loads((tmp_path / "out" / "0" / "semigen.json").read_text())
    placed_by = [image["placed_by"] for image in report["images"]]
    assert placed_by == ["colmap"] * 5 + ["semigen"] * 7


@pytest.mark.parametrize("inliers_to_start", [100, 10000])  # With the second, COLMAP cannot start.
def test_one_image_of_a_calibrated_rig_places_its_frame(tmp_path, inliers_to_start):
    capture = stereo_flight(6, tmp_path / "database.db")
    model = mapping(
        capture,
        tmp_path,
        options(ba_refine_sensor_from_rig=False, mapper={"init_min_num_inliers": inliers_to_start}),
    )[0]
    assert (model.num_reg_frames(), model.num_reg_images()) == (6, 12)
    np.testing.assert_allclose(capture.step_scales(model), 1, atol=0.02)


def test_a_run_that_the_time_limit_cuts_short_says_so(tmp_path, monkeypatch):
    steps, warnings = [], []
    monkeypatch.setattr(TimeLimit, "has_passed", lambda self: len(steps) >= 2)
    monkeypatch.setattr(pycolmap.logging, "warning", warnings.append)
    models = mapping(
        strip(9).match_pairs(),
        tmp_path,
        options(max_runtime_seconds=1),
        next_image_callback=lambda: steps.append(True),
    )
    assert models[0].num_reg_images() == 4
    assert any("max_runtime_seconds" in line for line in warnings)
    report = json.loads((tmp_path / "out" / "0" / "semigen.json").read_text())
    assert report["cut_short"]
    assert "not_tried" in {image.get("reason") for image in report["images"]}
