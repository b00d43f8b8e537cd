"""Damaged input works or is named in one line. It is never changed, and never called sound."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pycolmap
import pytest
from captures import PAIR_BASE, stereo_flight, zigzag
from damage import damage_bytes, damage_json, damage_lines, damage_rows, pick
from running import contents, error_of, run_here
from tiny_photos import write_photos

import semigen
from semigen._io.reading import read_model

ONE = "--Mapper.num_threads 1 --Mapper.min_model_size 3"
LISTED = "--image_list_path in/images.list --project_path in/project.ini"
COMMANDS = {
    "mapper": f"--database_path in/database.db --output_path out {ONE} {LISTED}",
    "register": f"--database_path in/database.db --input_path in/sparse/0 --output_path out {ONE}",
    "merge": f"--database_path in/database.db --input_path in/sparse --output_path out {ONE}",
    "check": "--database_path in/database.db --input_path in/sparse/0 --output_path out/check",
    "localize": "--database_path in/database.db --input_path in/sparse/0 --output_path out/poses "
    "--query_list_path in/queries.list --pairs_path in/pairs.list --num_threads 1",
    "report": "--input_path in/sparse --output_path out/page",
}
ALL = list(COMMANDS)
# The files, what is done to one of them, and the commands that read them.
KINDS = {
    "database bytes": ("database.db", damage_bytes, ALL[:-1]),
    "database rows": ("database.db", damage_rows, ALL[:-1]),
    "binary model": ("sparse/0/*.bin", damage_bytes, ALL[1:]),
    "text model": ("sparse/0/*.txt", damage_lines, ALL[1:]),
    "text model bytes": ("sparse/0/*.txt", damage_bytes, ALL[1:]),
    "report": ("sparse/0/semigen.json", damage_json, ["register", "merge", "report"]),
    "report bytes": ("sparse/0/semigen.json", damage_bytes, ["register", "merge", "report"]),
    "lists": ("*.list", damage_bytes, ["mapper", "localize"]),
    "project": ("project.ini", damage_bytes, ["mapper"]),
}
JARGON = ("unordered_map", "Check failed", "Traceback", ".cc:", ".h:")


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Five images in a database of COLMAP 4, and a model of four as binary and as text."""
    folder = tmp_path_factory.mktemp("whole")
    capture = zigzag(5).match_pairs(reach=2, count=40).locate(0.01)
    with pycolmap.Database.open(capture.write(folder / "database.db")) as database:
        pycolmap.apply_rig_config([], database)
    options = {"num_threads": 1, "min_model_size": 3, "random_seed": 0, "extract_colors": False}
    options |= {"image_names": capture.names[:4], "mapper": {"init_min_num_inliers": 30}}
    model = semigen.incremental_mapping(folder / "database.db", "", folder / "sparse", options)[0]
    assert model.num_reg_images() == 4
    model.write_text(folder / "sparse/0")
    (folder / "images.list").write_text("\n".join(capture.names))
    (folder / "queries.list").write_text("0004.jpg PINHOLE 1200 900 1000 1000 600 450\n")
    (folder / "pairs.list").write_text("0004.jpg 0003.jpg\n0004.jpg 0002.jpg\n")
    (folder / "project.ini").write_text("[Mapper]\ninit_min_num_inliers=30\nrandom_seed=0\n")
    return folder


@pytest.fixture
def fresh(whole, tmp_path, monkeypatch):
    """Makes a copy of the inputs in `in`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("plotly.offline.get_plotlyjs", str)  # It has megabytes.

    def make(as_text=False):
        shutil.rmtree("in", ignore_errors=True)
        unwanted = shutil.ignore_patterns("*.bin" if as_text else "*.txt")
        return shutil.copytree(whole, tmp_path / "in", ignore=unwanted)

    return make


def attempt(capfd, command):
    shutil.rmtree("out", ignore_errors=True)
    return run_here(capfd, command, *COMMANDS[command].split())


def execute(folder, script):
    with closing(sqlite3.connect(folder / "database.db")) as db:
        db.executescript(script)


@pytest.mark.parametrize("as_text", [False, True])
def test_every_command_takes_the_undamaged_files(fresh, capfd, as_text):
    fresh(as_text)
    assert {command: attempt(capfd, command).returncode for command in ALL} == dict.fromkeys(ALL, 0)


@pytest.mark.parametrize("kind", KINDS)
def test_seeded_damage(fresh, capfd, tmp_path, kind):
    pattern, damage, commands = KINDS[kind]
    refusals = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        folder = fresh(as_text=pattern.endswith(".txt"))
        damage(pick(rng, sorted(folder.glob(pattern))), rng)
        before = contents(folder)
        for command in commands:
            done = attempt(capfd, command)
            case = f"seed {seed}, {command}: {done.stdout}{done.stderr}"
            assert contents(folder) == before, case
            assert not any(word in done.stdout + done.stderr for word in JARGON), case
            if done.returncode == 1:
                refusals += bool(error_of(done))
            elif command == "check" and done.returncode == 0:
                (found,) = json.loads((tmp_path / "out/check").read_text())["models"]
                tested = {name for pair in found["pairs"] for name in pair["images"]}
                assert len(tested) == 4, case
    assert refusals > 0


@pytest.mark.parametrize("name", ["stages.json", "database.db", "sparse/0/semigen.json"])
def test_seeded_damage_to_a_workspace(tmp_path, capfd, monkeypatch, name):
    monkeypatch.setattr("plotly.offline.get_plotlyjs", str)
    write_photos(tmp_path / "photos", ["0.png", "1.png", "2.png"])
    line = ["reconstruct", "--image_path", tmp_path / "photos", *ONE.split(), "--rematch", 0]
    line += ["--Mapper.init_min_tri_angle", 2, "--workspace_path"]
    assert run_here(capfd, *line, tmp_path / "whole").returncode == 0
    before = contents(tmp_path / "photos")
    for seed in range(5):
        space = shutil.copytree(tmp_path / "whole", tmp_path / str(seed))
        damage = damage_json if name.endswith("json") else damage_rows
        damage(space / name, np.random.default_rng(seed))
        done = run_here(capfd, *line, space)
        assert done.returncode == 0 or error_of(done)
    assert contents(tmp_path / "photos") == before


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("DELETE FROM keypoints WHERE image_id = 2", "0001.jpg has 0 keypoints, but a match"),
        ("DELETE FROM images WHERE image_id = 5", "image 5 is in a frame, and is missing"),
        ("DROP TABLE frame_data", "no table of frame_data"),
        ("DELETE FROM frames WHERE frame_id = 2", "0001.jpg is in no frame"),
        ("UPDATE images SET name = CAST(x'e9' AS TEXT) WHERE image_id = 5", r"not UTF-8: '\xe9'"),
        ("UPDATE two_view_geometries SET rows = cols, cols = rows", "0000.jpg and 0001.jpg have"),
        (f"UPDATE two_view_geometries SET pair_id = pair_id + 90 * {PAIR_BASE}", "of image 91 and"),
    ],
)
def test_fault_of_a_database_is_named(fresh, capfd, edit, message):
    execute(fresh(), edit)
    for command in ("check", "merge"):
        line = error_of(attempt(capfd, command))
        assert "in/database.db" in line
        assert message in line


def test_empty_text_is_no_position(fresh, capfd):
    execute(fresh(), "UPDATE images SET prior_ty = ''")
    assert attempt(capfd, "check").returncode == 0


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("images", lambda lines: lines[:-2], r"frames.txt: frame \d needs image \d, which images"),
        ("frames", lambda lines: lines[:-1], r"frames.txt has no frame for image \d"),
        ("cameras", lambda lines: [], r"images.txt: image \d needs camera 1, which cameras.txt"),
        ("cameras", lambda lines: lines * 2, "cameras.txt has the id 1 twice"),
        ("cameras", lambda lines: [lines[0] + " 7"], "cameras.txt, line 1: '1 PINHOLE"),
        ("points3D", lambda lines: lines[1:], r"of 000\d.jpg is \d+, but none in points3D.txt"),
        ("points3D", lambda lines: [*lines, "999 0 nan 0 0 0 0 0"], "point 999 is not finite"),
        ("points3D", lambda lines: [*lines, "999 0 0 0 0 0 0 0 9 0"], "point 999 needs image 9"),
        ("points3D", lambda lines: [*lines, "999 0 0 0 0 0 0 0 1 9999"], "999 needs a keypoint"),
        ("points3D", lambda lines: ["999 " + lines[0].split(" ", 1)[1], *lines], "999"),
    ],
)
def test_fault_of_a_model_is_named(fresh, name, edit, message):
    folder = fresh(as_text=True)
    path = folder / f"sparse/0/{name}.txt"
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    path.write_text("\n".join(edit(lines)))
    with pytest.raises(semigen.InputError, match=message):
        semigen.check(folder / "database.db", path.parent)


def test_emptied_points_leave_the_poses(fresh, capfd):
    (fresh(as_text=True) / "sparse/0/points3D.txt").write_text("")
    assert "1 of 1 queries placed" in attempt(capfd, "localize").stdout


def test_image_name_that_is_not_utf8_is_refused_by_name(fresh, capfd):
    path = fresh() / "sparse/0/images.bin"
    path.write_bytes(path.read_bytes().replace(b"0001.jpg", b"\xe9t\xe9.jpg"))
    assert r"not UTF-8: '\xe9t\xe9.jpg'" in error_of(attempt(capfd, "report"))


def test_fault_of_a_report_is_named_and_costs_no_model(fresh, capfd):
    path = fresh() / "sparse/0/semigen.json"
    report = json.loads(path.read_text())
    report["images"][2]["references"] = [7]
    path.write_text(json.dumps(report))
    assert "images[2].references[0] cannot be 7" in error_of(attempt(capfd, "report"))
    done = attempt(capfd, "register")
    assert done.returncode == 0
    assert "images[2].references[0] cannot be 7" in done.stdout


def test_image_that_no_pair_tests_is_not_sound(fresh):
    folder = fresh()
    execute(folder, f"DELETE FROM two_view_geometries WHERE pair_id % {PAIR_BASE} = 4")
    result = semigen.check(folder / "database.db", folder / "sparse/0")
    assert (result.verdict, result.sound) == ("suspect", False)
    assert [(one.kind, one.images) for one in result.findings] == [("untested", ["0003.jpg"])]


def test_text_model_with_a_rig_reads_as_in_colmap(tmp_path):
    stereo_flight(3, tmp_path / "database.db")
    options = {"num_threads": 1, "min_model_size": 3, "random_seed": 0, "extract_colors": False}
    model = semigen.incremental_mapping(tmp_path / "database.db", "", tmp_path / "out", options)[0]
    assert (model.num_reg_frames(), model.num_reg_images()) == (3, 6)
    model.write_text(tmp_path)
    written = []
    for index, read in enumerate([read_model, pycolmap.Reconstruction]):
        (tmp_path / str(index)).mkdir()
        read(tmp_path).write(tmp_path / str(index))
        written.append({p.name: data for p, data in contents(tmp_path / str(index)).items()})
    assert written[0] == written[1]
