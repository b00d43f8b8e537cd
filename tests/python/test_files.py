"""The databases and models that users have, through `semigen mapper` and `semigen register`."""

import resource
import signal
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pycolmap
import pytest
from captures import center_of, make_camera, zigzag
from running import SEMIGEN, error_of, run


@pytest.fixture(scope="module")
def capture():
    return zigzag(5).match_pairs(reach=2, count=120)


def execute(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def as_written_by_310(path):
    execute(
        path,
        """PRAGMA journal_mode = WAL; PRAGMA user_version = 3900;
        CREATE TABLE pose_priors (image_id INTEGER PRIMARY KEY NOT NULL, position BLOB,
                                  coordinate_system INTEGER NOT NULL);
        INSERT INTO pose_priors VALUES (1, zeroblob(24), 0);""",
    )


VERSIONS = {
    "hloc": lambda path: None,
    "3.8": lambda path: execute(path, "PRAGMA journal_mode = WAL; PRAGMA user_version = 3800;"),
    "3.10": as_written_by_310,
    "4.2": lambda path: pycolmap.Database.open(path).close(),
}


@pytest.mark.parametrize("version", VERSIONS)
def test_database_of_any_version_works_and_is_left_untouched(command, capture, tmp_path, version):
    folder = tmp_path / "read only #1?"
    folder.mkdir()
    database = capture.write(folder / "données.db")
    VERSIONS[version](database)
    before = database.read_bytes()
    database.chmod(0o444)
    folder.chmod(0o555)
    assert command(database).model.num_reg_images() == 5
    assert database.read_bytes() == before
    assert list(folder.iterdir()) == [database]


FAULTS = {
    "does not exist": lambda path: path.unlink(),
    "not an SQLite database": lambda path: path.write_text("x" * 5000),
    "truncated or damaged": lambda path: path.write_bytes(path.read_bytes()[:20000]),
    "not a COLMAP database": lambda path: path.write_bytes(b""),
    "verification is missing": lambda path: execute(path, "DELETE FROM two_view_geometries"),
    "Run a matcher": lambda path: execute(
        path, "DELETE FROM two_view_geometries; DELETE FROM matches"
    ),
    "feature_extractor": lambda path: execute(path, "DELETE FROM keypoints"),
    "the wrong size": lambda path: execute(path, "UPDATE keypoints SET rows = rows + 1"),
    "a model, 99,": lambda path: execute(path, "UPDATE cameras SET model = 99"),
    "number of parameters": lambda path: execute(path, "UPDATE cameras SET params = zeroblob(8)"),
    "no width": lambda path: execute(path, "UPDATE cameras SET width = 0"),
    "is missing from": lambda path: execute(path, "DELETE FROM cameras"),
    "inconsistent": lambda path: execute(path, "DELETE FROM images WHERE image_id = 2"),
}


@pytest.mark.parametrize("message", FAULTS)
def test_unusable_database_is_explained(command, capture, message):
    database = command.write(capture)
    FAULTS[message](database)
    existed = database.exists()
    assert message in error_of(run(*command.line(database)))
    assert database.exists() == existed


def test_locked_database_is_explained(command, capture):
    database = command.write(capture)
    with closing(sqlite3.connect(database)) as other:
        other.execute("BEGIN EXCLUSIVE")
        assert "locked" in error_of(run(*command.line(database)))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--Mapper.min_num_matches", -1], "Mapper.min_num_matches cannot be -1"),
        (["--Mapper.no_such_flag", 1], "--Mapper.no_such_flag"),
        (["--Mapper.multiple_models", "maybe"], "neither 0 nor 1"),
        (["--SemiGeneralized.max_error", 0], "SemiGeneralized.max_error must be"),
        (["--Mapper.init_image_id1", 99], "init_image_id1 and 2 must be"),
        (["--input_path", "nowhere"], "not a COLMAP model"),
        (["--Mapper.min_num_matches", 5000], "and Mapper.min_num_matches is 5000"),
    ],
)
def test_bad_flag_is_explained(command, capture, flags, message):
    assert message in error_of(run(*command.line(command.write(capture), *flags)))


def test_project_file_sets_flags_and_the_command_line_overrides_them(command, capture, tmp_path):
    ini = tmp_path / "project.ini"
    ini.write_text(
        "log_level=0\n[Mapper]\nfix_existing_images=false\n[SemiGeneralized]\nmax_error=0\n[Render]\nx=1\n"
    )
    database = command.write(capture)
    assert "max_error" in error_of(run(*command.line(database, "--project_path", ini)))
    outcome = command(database, "--project_path", ini, "--SemiGeneralized.max_error", 3)
    assert outcome.model.num_reg_images() == 5


def test_focal_length_of_zero_means_unknown(command):
    capture = zigzag(5, camera=make_camera("SIMPLE_PINHOLE")).match_pairs(reach=2)
    capture.stated_cameras[4] = make_camera("SIMPLE_PINHOLE", focal=0)
    model = command(capture, "--Mapper.init_image_id1", 1, "--Mapper.init_image_id2", 2).model
    assert model.find_image_with_name("0004.jpg").camera.focal_length == pytest.approx(1000, 0.02)


def test_a_model_is_replaced_only_on_request_and_survives_a_full_disk(command, capture):
    database = command.write(capture)
    folder = command(database).folder
    before = {path: path.read_bytes() for path in folder.iterdir()}
    line = [SEMIGEN, "mapper", "--database_path", database, "--output_path", command.output]
    assert "already holds a model" in error_of(run(*line))

    # The disk fills up just as the model is written.
    script = f"""if True:
        import resource, signal, sys
        from semigen._io.results import Results
        from semigen._cli.main import main
        write = Results.add
        def write_to_a_full_disk(*arguments, **options):
            signal.signal({int(signal.SIGXFSZ)}, signal.SIG_IGN)
            resource.setrlimit({resource.RLIMIT_FSIZE}, (10000, 10000))
            return write(*arguments, **options)
        Results.add = write_to_a_full_disk
        sys.exit(main())
    """
    assert "disk full" in error_of(run(sys.executable, "-c", script, *line[1:], "--overwrite", 1))
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    assert run(*line, "--overwrite", 1).returncode == 0


def register(command, capture, folder):
    return command(capture, "--input_path", folder, command="register")


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1, 5e6), (1e-3, 0), (1e4, 0)])
def test_register_by_name_into_a_model_with_no_points_in_any_frame(
    command, capture, tmp_path, scale, shift
):
    far_from_true = pycolmap.Sim3d(
        scale, pycolmap.Rotation3d(np.array([0.1, 0.2, 2])), np.full(3, shift)
    )
    given = capture.model(range(3), far_from_true)
    given.write(tmp_path)
    model = register(command, capture, tmp_path).model
    for name, pose in zip(capture.names, capture.poses, strict=True):
        center = far_from_true.inverse() * model.find_image_with_name(name).projection_center()
        np.testing.assert_allclose(center, center_of(pose), atol=0.02)
    for image in given.images.values():
        after = model.find_image_with_name(image.name)
        assert np.array_equal(after.cam_from_world().matrix(), image.cam_from_world().matrix())
        assert list(after.camera.params) == list(image.camera.params)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_text_model_of_colmap_3_with_spaces_in_names(command, tmp_path, encoding):
    capture = zigzag(4).match_pairs(reach=2)
    capture.names = [f"été 写真/IMG {index}.JPG" for index in range(4)]
    folder = tmp_path / "text"
    folder.mkdir()
    capture.model(range(3)).write_text(folder)
    for name in ("rigs.txt", "frames.txt"):
        (folder / name).unlink()
    for path in folder.iterdir():
        path.write_text(path.read_text().replace("\n\n", "\n"), encoding, newline="\r\n")
    outcome = register(command, capture, folder)
    assert {image.name for image in outcome.model.images.values()} == set(capture.names)
    assert list(outcome.report) == capture.names


def test_model_of_one_image_places_nothing_and_says_why(command, capture, tmp_path):
    capture.model([0]).write(tmp_path)
    for name in ("register", "mapper"):
        outcome = command(capture, "--input_path", tmp_path, command=name)
        assert outcome.model.num_reg_images() == 1
        assert outcome.report["0001.jpg"]["reason"] == "distance_undetermined"


def test_register_in_place_keeps_points_and_other_files(command, capture, tmp_path):
    (tmp_path / "first.txt").write_text("\n".join(capture.names[:4]))
    database = command.write(capture)
    first = command(database, "--image_list_path", tmp_path / "first.txt")
    before = first.model
    (first.folder / "notes.txt").write_text("mine")
    paths = ["--input_path", first.folder, "--output_path", first.folder]
    assert run(SEMIGEN, "register", "--database_path", database, *paths).returncode == 0
    after = first.model
    assert after.num_reg_images() == 5
    assert (first.folder / "notes.txt").read_text() == "mine"
    assert sum("references" in image for image in first.report.values()) == 3
    for point_id, point in before.points3D.items():
        np.testing.assert_allclose(after.point3D(point_id).xyz, point.xyz, atol=1e-12)


def test_unusable_model_is_explained(command, capture, tmp_path):
    database = command.write(capture)
    model = capture.model(range(3))
    model.image(500).name = "stranger.jpg"
    model.write(tmp_path)
    line = command.line(database, "--input_path", tmp_path, command="register")
    assert "stranger.jpg is in the model" in error_of(run(*line))
    model = capture.model(range(3))
    model.camera(7).rescale(1000, 900)
    model.write(tmp_path)
    assert "another camera" in error_of(run(*line))
    model.frame(500).rig_from_world = pycolmap.Rigid3d(pycolmap.Rotation3d(np.zeros(4)), np.ones(3))
    model.write(tmp_path)
    assert "unit length" in error_of(run(*line))


@pytest.mark.parametrize("part", ["cameras", "images", "points3D", "rigs", "frames"])
def test_truncated_model_is_explained(capture, tmp_path, part):
    capture.model(range(3)).write(tmp_path)
    path = tmp_path / f"{part}.bin"
    path.write_bytes(path.read_bytes()[:-3])
    assert f"{part}.bin is truncated" in error_of(run(SEMIGEN, "report", "--input_path", tmp_path))


def test_overwriting_leaves_no_model_of_the_other_layout(command, capture, tmp_path):
    database = command.write(capture)
    command(database)
    capture.model(range(3)).write(tmp_path)
    line = [SEMIGEN, "mapper", "--database_path", database, "--output_path", command.output]
    for flags, folder in [(["--input_path", tmp_path], command.output), ([], command.output / "0")]:
        assert run(*line, "--overwrite", 1, *flags).returncode == 0
        assert [path.parent for path in command.output.rglob("images.bin")] == [folder]
