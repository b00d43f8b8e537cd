"""What only the hooked COLMAP binary has: its flags and its other ways into the mapper."""

import contextlib
import json
import signal
import sqlite3
import subprocess

import numpy as np
import pycolmap
import pytest
from captures import make_camera, strip, zigzag
from running import COLMAP, SEMIGEN, Mapper, Outcome, run

MODEL_FILES = ("cameras.bin", "images.bin", "points3D.bin")


def easy_capture():
    capture = zigzag(8)
    for first in range(5):
        capture.add_tracks(list(range(first, first + 4)), 120)
    return capture


def contents(outcome):
    return [(outcome.folder / name).read_bytes() for name in MODEL_FILES]


@pytest.mark.release
@pytest.mark.parametrize("make", [easy_capture, lambda: zigzag(6).match_pairs(reach=2)])
def test_flag_off_gives_the_bytes_of_unpatched_colmap(tmp_path, make):
    (tmp_path / "stock").mkdir()
    stock = Mapper(COLMAP.with_name("colmap-stock"), tmp_path / "stock")(make(), ours=None)
    patched = Mapper(COLMAP, tmp_path)(make(), ours=None)
    assert contents(patched) == contents(stock)
    assert not (patched.folder / "semigen.json").exists()


def test_flag_on_changes_nothing_where_colmap_places_every_image(binary):
    on, off = (binary(easy_capture(), ours=ours) for ours in (True, False))
    assert off.model.num_reg_images() == 8
    assert contents(on) == contents(off)
    assert {image["placed_by"] for image in on.report.values()} == {"colmap"}


def test_flags_show_in_help_and_work_from_a_project_file(binary, tmp_path):
    assert "--SemiGeneralized.max_center_sigma" in binary.help()
    first = binary(zigzag(5).match_pairs(reach=2), "--SemiGeneralized.min_num_inliers", 1000)
    assert first.model.num_reg_images() == 2
    ini = (first.folder / "project.ini").read_text()
    assert "min_num_inliers=1000" in ini
    (tmp_path / "project.ini").write_text(
        f"output_path={binary.output}\n" + ini.replace("min_num_inliers=1000", "min_num_inliers=20")
    )
    assert run(binary.program, "mapper", "--project_path", tmp_path / "project.ini").returncode == 0
    assert first.model.num_reg_images() == 5


def test_option_out_of_range_is_named(binary):
    done = run(*binary.line(binary.write(zigzag(2)), "--SemiGeneralized.max_error", 0))
    assert done.returncode != 0
    assert "SemiGeneralized.max_error must be" in done.stderr


@pytest.mark.parametrize(
    "model",
    [
        "SIMPLE_RADIAL",
        "RADIAL",
        "OPENCV",
        "FULL_OPENCV",
        "FOV",
        "OPENCV_FISHEYE",
        "SIMPLE_RADIAL_FISHEYE",
        "RADIAL_FISHEYE",
        "THIN_PRISM_FISHEYE",
    ],
)
def test_camera_models_with_distortion(binary, model):
    camera = make_camera(model, 800)
    params = camera.params
    params[camera.extra_params_idxs()[0]] = 0.6 if model == "FOV" else -0.08
    camera.params = params
    capture = zigzag(4, camera=camera).match_pairs(reach=2, count=120)
    found = binary(capture, "--Mapper.ba_refine_extra_params", 0).model
    assert found.num_reg_images() == 4
    assert capture.errors(found).max() < 0.01


def test_image_registrator_adds_images_that_see_no_point(binary, tmp_path):
    capture = zigzag(7).match_pairs(reach=2)
    whole = binary.write(capture)
    capture.matches = {pair: matches for pair, matches in capture.matches.items() if max(pair) < 5}
    before = binary(capture.write(tmp_path / "part.db"))
    flags = ["--input_path", before.folder]
    assert (
        binary(whole, *flags, command="image_registrator", ours=False).model.num_reg_images() == 5
    )
    after = binary(whole, *flags, command="image_registrator")
    assert after.model.num_reg_images() == 7
    assert capture.errors(after.model).max() < 0.01
    for image in before.model.images.values():
        same = after.model.image(image.image_id)
        np.testing.assert_allclose(
            same.cam_from_world().matrix(), image.cam_from_world().matrix(), atol=1e-14
        )
        assert list(same.camera.params) == list(image.camera.params)


def test_hierarchical_mapper_runs_the_plugin_in_each_cluster(binary):
    capture = zigzag(24).match_pairs(reach=2, count=120)
    flags = ["--leaf_max_num_images", 14, "--image_overlap", 5, "--num_workers", 2]
    outcome = binary(capture, *flags, command="hierarchical_mapper")
    assert outcome.log.count("of the model's") >= 2
    assert outcome.model.num_reg_images() == 24
    assert capture.errors(outcome.model).max() < 0.05
    assert sum("references" in image for image in outcome.report.values()) >= 18


def test_mapper_waits_while_another_worker_has_the_database(binary):
    database = binary.write(zigzag(6).match_pairs(reach=2, count=120))
    line = [str(word) for word in binary.line(database)]
    with contextlib.closing(sqlite3.connect(database, isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
            assert any("Loading database" in said for said in process.stderr)
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(timeout=0.5)
            other.execute("COMMIT")
            assert "locked" not in process.stderr.read()
    assert pycolmap.Reconstruction(binary.output / "0").num_reg_images() == 6


def write_halves(capture, folder):
    """Two models with the database's ids, in frames of their own."""
    for number, images in enumerate([range(5), range(5, 9)]):
        (folder / str(number)).mkdir(parents=True)
        with pycolmap.Database.open(capture.write(folder / f"{number}.db")) as database:
            cache = pycolmap.DatabaseCache.create(database, pycolmap.DatabaseCacheOptions())
        model = pycolmap.Reconstruction()
        model.load(cache)
        for image in (model.find_image_with_name(capture.names[index]) for index in images):
            image.frame.rig_from_world = capture.poses[capture.names.index(image.name)]
            model.register_frame(image.frame_id)
        model.tear_down()
        model.transform(pycolmap.Sim3d(1 + number, pycolmap.Rotation3d([0, 0, number]), [0, 0, 0]))
        model.write(folder / str(number))


def test_semigen_merge_joins_models_and_semigen_check_says_what_the_command_says(binary, tmp_path):
    capture = zigzag(9).match_pairs(reach=2)
    write_halves(capture, tmp_path / "parts")
    (tmp_path / "parts" / "1").rename(tmp_path / "parts" / "10")
    database = ["--database_path", binary.write(capture)]
    merge = [binary.program, "semigen_merge", *database, "--input_path", tmp_path / "parts"]
    assert run(*merge, "--output_path", tmp_path / "merged").returncode == 0
    merged = Outcome(tmp_path / "merged" / "0", "")
    assert merged.model.num_reg_images() == 9
    assert capture.errors(merged.model).max() < 0.02
    assert "already holds a model" in run(*merge, "--output_path", tmp_path / "merged").stderr

    statuses = []
    for index, check in enumerate([(binary.program, "semigen_check"), (SEMIGEN, "check")]):
        file = tmp_path / f"{index}.json"
        done = run(*check, *database, "--input_path", tmp_path / "merged", "--output_path", file)
        assert done.returncode == 0, done.stderr
        found = json.loads(file.read_text())
        assert (found["format"], found["version"], found["verdict"]) == (
            "semigen-check",
            1,
            "sound",
        )
        statuses.append({one["name"]: one["status"] for one in found["models"][0]["images"]})
    assert statuses == [{name: one["status"] for name, one in merged.report.items()}] * 2


def test_semigen_check_finds_a_break_and_refuses_another_databases_model(binary, tmp_path):
    capture = zigzag(9).match_pairs(reach=2)
    database = binary.write(capture)
    turn = pycolmap.Rigid3d(pycolmap.Rotation3d([0, 0, 0.5]), np.zeros(3))
    capture.poses[4] = turn * capture.poses[4]
    write_halves(capture, tmp_path / "parts")
    check = [binary.program, "semigen_check", "--input_path", tmp_path / "parts" / "0"]
    done = run(*check, "--database_path", database)
    assert (done.returncode, "is suspect: it is broken" in done.stdout) == (2, True)
    other = zigzag(9).match_pairs(count=50).write(tmp_path / "other.db")
    done = run(*check, "--database_path", other)
    assert (done.returncode, "0000.jpg in" in done.stderr) == (1, True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_run_with_what_it_has(binary, number):
    line = binary.line(binary.write(strip(150).match_pairs(count=100)))
    with subprocess.Popen(
        list(map(str, line)),
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(said for said in process.stderr if " placed: " in said)
        process.send_signal(number)
        log = process.stderr.read()
    assert process.returncode == -number
    assert "cut short by an interruption" in log
    outcome = Outcome(binary.output / "0", log)
    assert 3 <= outcome.model.num_reg_images() < 150
    assert json.loads((outcome.folder / "semigen.json").read_text())["cut_short"]
