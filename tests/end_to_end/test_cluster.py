"""Work in parts, on real Dask clusters over loopback."""

import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import distributed
import numpy as np
import psutil
import pycolmap
import pytest
from captures import PAIR_BASE, center_of, stereo_flight, strip, survey, zigzag
from running import SEMIGEN, Outcome, error_of, run

import semigen
from semigen._cluster.partition import overlapping_parts
from semigen._io.database import private_copy
from semigen._io.database_parts import DatabaseParts


def start_cluster():
    return distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


@pytest.fixture(scope="module")
def cluster():
    with start_cluster() as local:
        yield local


@pytest.fixture
def on_cluster(cluster):
    return ["--max_part_size", 12, "--scheduler", cluster.scheduler_address]


def wait_for(find):
    deadline = time.monotonic() + 300
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def running_task():
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if "run_as_child" in " ".join(process.cmdline()):
                return process
    return None


def start(line):
    words = [str(word) for word in line]
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


@pytest.mark.parametrize("max_size", [10, 37, 200])
def test_parts_cover_the_graph_within_their_size(max_size):
    graph = {image: {} for image in range(150)}
    for (a, b), matches in survey(10, 15).matches.items():
        graph[a][b] = graph[b][a] = len(matches)
    sizes = {image: 1 + image % 2 for image in graph}
    parts = overlapping_parts(graph, sizes, max_size)
    assert set().union(*parts) == set(graph)
    assert max(sum(sizes[image] for image in part) for part in parts) <= max_size
    assert sum(map(len, parts)) <= 2 * len(graph)
    assert all(any(set(a) & set(b) for b in parts if b is not a) for a in parts)


def test_a_part_holds_its_own_images_and_pairs_alone(tmp_path):
    capture = zigzag(6).match_pairs(reach=2, count=30)
    with (
        private_copy(capture.write(tmp_path / "all.db")) as private,
        pycolmap.Database.open(private) as database,
    ):
        (tmp_path / "part.db").write_bytes(DatabaseParts(database).for_mapping({3, 5}, [(5, 3)]))
    with closing(sqlite3.connect(tmp_path / "part.db")) as part:
        assert part.execute("SELECT image_id FROM keypoints").fetchall() == [(3,), (5,)]
        ((pair, data),) = part.execute("SELECT pair_id, data FROM two_view_geometries")
    assert pair == 3 * PAIR_BASE + 5
    assert np.array_equal(np.frombuffer(data, "u4").reshape(-1, 2), capture.matches[2, 4])


def test_local_processes_map_a_survey_into_one_model(command):
    capture = survey(6, 8)
    outcome = command(capture, "--max_part_size", 20, threads=2)
    assert outcome.model.num_reg_images() == 48
    assert capture.errors(outcome.model).max() < 0.01
    assert {image["placed_by"] for image in outcome.report.values()} <= {"colmap", "semigen"}
    assert json.loads((outcome.folder / "semigen.json").read_text())["check"]["verdict"] == "sound"
    assert sorted(path.name for path in command.output.iterdir()) == ["0", "colmap.log"]


def test_a_killed_worker_costs_a_retry(command, on_cluster):
    capture = strip(24).match_pairs(count=100)
    with start(command.line(command.write(capture), *on_cluster)) as process:
        task = wait_for(running_task)
        task.parent().kill()
        said = process.communicate(timeout=600)[0]
    assert process.returncode == 0, said
    assert not task.is_running() or task.status() == psutil.STATUS_ZOMBIE
    outcome = Outcome(command.output / "0", said)
    scales = capture.step_scales(outcome.model)
    assert scales.max() / scales.min() < 1.03
    assert sum(image.get("plane_only", False) for image in outcome.report.values()) >= 18


def test_a_stopped_run_resumes_from_its_finished_parts(command, on_cluster):
    capture = zigzag(28).match_pairs(reach=2, count=60).locate(0.02, origin=(5e5, 4e6, 0))
    line = command.line(command.write(capture), *on_cluster, "--Mapper.use_prior_position", 1)
    with start(line) as process:
        wait_for(lambda: list(command.output.glob("finished-parts/[0-9a-f]*")))
        process.send_signal(signal.SIGKILL)
    kept = len(list(command.output.glob("finished-parts/[0-9a-f]*")))
    done = run(*line)
    assert f"{kept} of 4 parts were finished by an earlier run" in done.stdout, done.stderr
    model = pycolmap.Reconstruction(command.output / "0")
    centers = [model.find_image_with_name(name).projection_center() for name in capture.names]
    assert np.abs(centers - capture.positions).max() < 0.15


def test_the_frames_of_a_rig_stay_whole(command, on_cluster, tmp_path):
    capture = stereo_flight(8, tmp_path / "rig.db")
    flags = [*on_cluster, "--Mapper.ba_refine_sensor_from_rig", 0]
    model = command(tmp_path / "rig.db", *flags).model
    assert (model.num_reg_frames(), model.num_reg_images()) == (8, 16)
    np.testing.assert_allclose(capture.step_scales(model), 1, atol=0.02)


def test_the_python_functions_take_a_scheduler(command, cluster, tmp_path):
    capture = zigzag(16).match_pairs(reach=2, count=60)
    database, there = command.write(capture), {"scheduler": cluster.scheduler_address}
    (model,) = semigen.incremental_mapping(
        database,
        tmp_path,
        tmp_path / "sparse",
        {"extract_colors": False},
        max_part_size=12,
        **there,
    ).values()
    assert model.num_reg_images() == 16
    assert capture.errors(model).max() < 0.1
    references = capture.model([index for index in range(16) if index not in (5, 9)])
    found = semigen.localize(references, database_path=database, max_part_size=1, **there)
    for index in (5, 9):
        pose = found[capture.names[index]].cam_from_world
        assert pose.translation == pytest.approx(capture.poses[index].translation, abs=0.2)


def test_localize_gives_the_same_poses_in_parts(command, on_cluster, tmp_path):
    capture = zigzag(11).match_pairs(reach=3, count=60)
    capture.model([0, 1, 3, 4, 6, 7, 9, 10]).write(tmp_path)
    line = [SEMIGEN, "localize", "--input_path", tmp_path, "--database_path"]
    line += [command.write(capture), "--output_path"]
    run(*line, tmp_path / "whole.txt").check_returncode()
    done = run(*line, tmp_path / "parts.txt", *on_cluster, "--max_part_size", 2)
    assert "3 of 3 queries placed" in done.stdout, done.stderr
    for end in (".txt", ".txt.json"):
        assert (tmp_path / f"parts{end}").read_text() == (tmp_path / f"whole{end}").read_text()
    for row in (tmp_path / "parts.txt").read_text().splitlines():
        name, *numbers = row.split()
        w, x, y, z, *translation = map(float, numbers)
        pose = pycolmap.Rigid3d(pycolmap.Rotation3d(np.array([x, y, z, w])), np.array(translation))
        truth = capture.poses[capture.names.index(name)]
        assert np.linalg.norm(center_of(pose) - center_of(truth)) < 0.03


def test_a_task_that_keeps_dying_ends_the_run_with_its_cause(command, on_cluster):
    database = command.write(zigzag(6).match_pairs(reach=2, count=60))
    with start(command.line(database, *on_cluster)) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                if task := running_task():
                    task.kill()
            time.sleep(0.02)
        said = process.stdout.read()
    assert process.returncode == 1
    assert "part 1 of 1 failed: its process ended with code -9" in said


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--scheduler", "unused"], "--scheduler needs --max_part_size"),
        (["--max_part_size", 9], "at least 10"),
        (["--max_part_size", 20, "--Mapper.semi_generalized", 0], "does not go with"),
        (["--max_part_size", 20, "--Mapper.init_image_id1", 1], "do not go with"),
    ],
)
def test_flags_that_cannot_work_are_named(command, flags, cause):
    database = command.write(zigzag(3).match_pairs(count=30))
    assert cause in error_of(run(*command.line(database, *flags)))


def test_a_scheduler_that_is_not_there_is_named(command):
    database = command.write(zigzag(3).match_pairs(count=30))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        line = command.line(database, "--max_part_size", 20, "--scheduler", address)
        done = run(*line, env=os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1s"})
    assert f"no Dask scheduler at {address}" in error_of(done)


def test_a_scheduler_that_goes_away_is_named(command):
    database = command.write(strip(24).match_pairs(count=100))
    with start_cluster() as local:
        flags = ["--max_part_size", 12, "--scheduler", local.scheduler_address]
        process = start(command.line(database, *flags))
        wait_for(running_task)
    said = process.communicate(timeout=600)[0]
    assert process.returncode == 1
    assert "the scheduler went away" in said
    assert "Traceback" not in said


def test_without_the_extra_the_error_says_what_to_install(command):
    database = command.write(zigzag(3).match_pairs(count=30))
    program = "import sys; sys.modules['distributed'] = None; from semigen._cli.main import main"
    line = command.line(database, "--max_part_size", 20)[1:]
    done = run(sys.executable, "-c", f"{program}; sys.exit(main())", *line)
    assert "semigen[cluster]" in error_of(done)
