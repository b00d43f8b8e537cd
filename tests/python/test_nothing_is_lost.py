"""A run that fails or is stopped leaves earlier results, and deletes only what it was told to."""

import json
import signal
import sys

import pycolmap
import pytest
from captures import strip, zigzag
from running import SEMIGEN, contents, run

import semigen

OPTIONS = {"extract_colors": False, "num_threads": 1, "min_model_size": 3, "random_seed": 1}


@pytest.fixture(scope="module")
def capture():
    """Two flights that share no pair, of five and four images."""
    capture = strip(9)
    for first in (0, 1, 2, 3, 5, 6, 7):
        capture.add_tracks([first, first + 1], 80)
    return capture


@pytest.fixture
def database(capture, tmp_path):
    return capture.write(tmp_path / "database.db")


def store(capture, output, *names):
    for name in names:
        (output / name).mkdir(parents=True, exist_ok=True)
        capture.model(range(3)).write(output / name)
        (output / name / "notes.txt").write_text("mine")
    return contents(output)


def sizes(folder):
    models = {path.parent for path in folder.rglob("images.bin")}
    return {
        path.relative_to(folder).as_posix(): pycolmap.Reconstruction(path).num_reg_images()
        for path in models
    }


def test_extending_a_model_leaves_the_others(capture, database, tmp_path):
    output = tmp_path / "sparse"
    before = store(capture, output, "0", "1", "2")
    semigen.incremental_mapping(database, tmp_path, output, OPTIONS, output / "0")
    assert sizes(output) == {".": 5, "0": 3, "1": 3, "2": 3}
    for source, flags in [(output, []), (output / "1", ["--overwrite", 1])]:
        paths = ["--database_path", database, "--input_path", source, "--output_path", output]
        assert run(SEMIGEN, "register", *paths, *flags).returncode == 0
        assert contents(output).items() >= before.items()


def test_a_finished_run_replaces_numbered_models_and_nothing_else(capture, database, tmp_path):
    output = tmp_path / "sparse"
    store(capture, output, ".", "0", "0/dense/sparse", "1", "2", "unfinished-1/0")
    semigen.incremental_mapping(database, tmp_path, output, OPTIONS)
    assert sizes(output) == {".": 3, "0": 5, "0/dense/sparse": 3, "1": 4, "unfinished-1/0": 3}
    assert len(list(output.rglob("notes.txt"))) == 6


def map_until_second_model(database, output, signal_number):
    script = f"""if True:
        import os, signal, sys, semigen
        signal.signal(signal.SIGINT, signal.default_int_handler)
        started = []
        def stop_the_second():
            started.append(True)
            if len(started) == 2:
                os.kill(os.getpid(), {int(signal_number)})
        # Only COLMAP's own models are written before the run ends.
        ours = semigen.Options(poses_first={signal_number != signal.SIGKILL})
        paths = sys.argv[1], ".", sys.argv[2]
        semigen.incremental_mapping(*paths, {OPTIONS}, "", stop_the_second, semi_generalized=ours)
    """
    assert run(sys.executable, "-c", script, database, output).returncode == -signal_number


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_keeps_its_finished_model_and_the_earlier_ones(tmp_path, signal_number):
    capture = zigzag(9)
    for first in (0, 1, 2, 5, 6):
        capture.add_tracks([first, first + 1, first + 2], 150)
    database = capture.write(tmp_path / "database.db")
    output = tmp_path / "sparse"
    map_until_second_model(database, output, signal_number)
    finished = sizes(output)["0"]
    assert finished >= 4
    # A killed run leaves COLMAP's model, which nothing has judged.
    report = output / "0" / "semigen.json"
    assert report.is_file() == (signal_number != signal.SIGKILL)
    assert not report.is_file() or json.loads(report.read_text())["cut_short"]
    before = contents(output)
    map_until_second_model(database, output, signal_number)
    assert contents(output).items() >= before.items()
    assert sizes(output)["unfinished-1/0"] == finished


@pytest.mark.parametrize("in_place", [False, True])
def test_a_cancelled_or_failed_run_replaces_nothing(capture, database, tmp_path, in_place):
    output = tmp_path / "sparse"
    before = store(capture, output, "." if in_place else "0")
    arguments = (database, tmp_path, output, OPTIONS, output if in_place else "")
    with pytest.raises(ZeroDivisionError):
        semigen.incremental_mapping(*arguments, next_image_callback=lambda: 1 / 0)
    assert contents(output) == before
    token = pycolmap.CancellationToken()
    semigen.incremental_mapping(*arguments, None, token.cancel, token)
    assert contents(output).items() >= before.items()
    assert sizes(output)["unfinished-1/0"] == (4 if in_place else 3)
