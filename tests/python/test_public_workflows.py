"""What the commands do, from Python, and on models that are in memory."""

import numpy as np
import pytest
from captures import bumpy, center_of, zigzag

import semigen


@pytest.fixture
def capture():
    return zigzag(6, ground=bumpy).match_pairs(reach=2, count=120)


@pytest.fixture
def database(capture, tmp_path):
    return capture.write(tmp_path / "database.db")


def test_register_keeps_the_given_poses(capture, database, tmp_path, capfd):
    given, saved = capture.model(range(4)), tmp_path / "saved.db"
    model = semigen.register(database, given, tmp_path / "output", output_database_path=saved)
    assert given.num_reg_images() == 4
    for index, (name, pose) in enumerate(zip(capture.names, capture.poses, strict=True)):
        center = model.find_image_with_name(name).projection_center()
        assert center == pytest.approx(center_of(pose), abs=1e-9 if index < 4 else 0.1)
    assert semigen.check(saved, model).sound
    assert capfd.readouterr().out == ""
    assert not list(tmp_path.rglob("*.log"))


def test_models_in_memory_are_continued_and_merged(capture, database, tmp_path):
    first, second = capture.model(range(3)), capture.model(range(3, 6))
    options = {"extract_colors": False}
    continued = semigen.incremental_mapping(database, "", tmp_path / "a", options, first)
    merged = semigen.merge(database, {0: first, 1: second}, tmp_path / "b")
    for (model,) in (continued.values(), merged.values()):
        assert model.num_reg_images() == 6 and max(capture.errors(model)) < 0.05


def test_mapping_in_parts_gives_one_model(tmp_path):
    capture = zigzag(13, ground=bumpy).match_pairs(reach=2, count=80)
    database = capture.write(tmp_path / "database.db")
    options = {"extract_colors": False, "num_threads": 1}
    (model,) = semigen.incremental_mapping(
        database, "", tmp_path / "output", options, max_part_size=10
    ).values()
    assert model.num_reg_images() == 13 and max(capture.errors(model)) < 0.1


def test_localize_gives_poses_and_refusals(capture, database):
    model = capture.model([0, 1, 3, 4])
    names = capture.names
    pairs = [(names[2], names[reference]) for reference in (0, 1, 3, 4)]
    queries = {names[2]: capture.camera, names[5]: None}
    found = semigen.localize(model, database_path=database, queries=queries, pairs=pairs)
    pose = found[names[2]].cam_from_world
    assert np.allclose(pose.matrix(), capture.poses[2].matrix(), atol=0.1)
    assert found[names[2]].camera_params == capture.camera.params.tolist()
    assert found[names[5]].cam_from_world is None and found[names[5]].reason


def test_a_model_in_memory_gets_a_page(capture, tmp_path):
    page = semigen.write_report(capture.model(range(4)), tmp_path)
    assert page == tmp_path / "report.html" and capture.names[3] in page.read_text()


def test_bad_arguments_are_named(capture, database, tmp_path):
    model, output = capture.model(range(4)), tmp_path / "output"
    before = database.read_bytes()
    calls = {
        "rematch needs": lambda: semigen.register(database, model, output, rematch=True),
        "one of the inputs": lambda: semigen.merge(
            database, [model], output, output_database_path=database
        ),
        r"input_path\[1\]": lambda: semigen.merge(database, [model, 3], output),
        "input_path cannot": lambda: semigen.check(database, 3),
        "max_part_size": lambda: semigen.incremental_mapping(
            database, "", output, max_part_size=1.5
        ),
        "queries has x": lambda: semigen.localize(model, database_path=database, queries=["x"]),
        "two names": lambda: semigen.localize(model, database_path=database, pairs=[("x",)]),
        "matcher": lambda: semigen.reconstruct(tmp_path, output, matcher="best"),
        "Sift.size": lambda: semigen.reconstruct(tmp_path, output, flags={"Sift.size": 1}),
        "max_ratio": lambda: semigen.reconstruct(
            tmp_path, output, flags={"SiftMatching.max_ratio": "high"}
        ),
    }
    for cause, call in calls.items():
        with pytest.raises(semigen.InputError, match=cause):
            call()
    assert database.read_bytes() == before and not output.exists()
