"""Whose code and whose tasks the parts run, on clusters of the test's own over loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask
import distributed
import psutil
import pycolmap
import pytest
from captures import stereo_flight, strip, zigzag
from running import run

from semigen import InputError
from semigen._cluster import remote, workers
from semigen._cluster.tasks import Cluster, Task, run_task
from semigen._io.database_parts import DatabaseParts

DASK = Path(sys.executable).with_name("dask")
TLS = "DASK_DISTRIBUTED__COMM__TLS__"


def wait_for(find):
    deadline = time.monotonic() + 120
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@contextmanager
def started(*line, **options):
    def heed_interrupts():  # A background job inherits that they are ignored.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(list(map(str, line)), preexec_fn=heed_interrupts, **options) as process:
        try:
            yield psutil.Process(process.pid)
        finally:
            process.kill()


def listening(process):
    return {one.laddr.ip for one in process.net_connections() if one.status == "LISTEN"}


def test_a_rig_with_an_imu_maps_beside_a_users_own_modules(command, tmp_path):
    capture = stereo_flight(4, tmp_path / "rig.db")
    imu = pycolmap.sensor_t(pycolmap.SensorType.IMU, 9)
    with pycolmap.Database.open(tmp_path / "rig.db") as database:
        (rig,) = database.read_all_rigs()
        rig.add_sensor(imu, pycolmap.Rigid3d())
        database.update_rig(rig)
        assert DatabaseParts(database).for_mapping({1, 2}, [(1, 2)])
    for name in ("semigen", "numpy"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the working folder ran')")
    flags = ["--max_part_size", 10, "--Mapper.ba_refine_sensor_from_rig", 0]
    done = run(*command.line(tmp_path / "rig.db", *flags), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    model = pycolmap.Reconstruction(command.output / "0")
    assert capture.step_scales(model) == pytest.approx(1, abs=0.02)


def test_local_parts_listen_nowhere_and_end_with_an_interrupt(command):
    database = command.write(strip(24).match_pairs(count=100))
    with started(*command.line(database, "--max_part_size", 12)) as process:
        (task,) = wait_for(process.children)
        assert not listening(process) | listening(task)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert not task.is_running()


def test_saved_parts_of_another_build_are_made_again(tmp_path):
    task, said = Task(print, b"", ()), []
    for name in (task.digest(), f"{task.digest()}-{'0' * 12}", "mine"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "colmap.log").write_text("old")
    cluster = Cluster(None, 1, tmp_path, said.append)
    with workers.finished([lambda: task], cluster, lambda *_: None) as (folder,):
        assert "database.db" in (folder / "colmap.log").read_text()
    (line,) = said
    assert "Another build of semigen saved 2 of the parts" in line
    assert [path.name for path in tmp_path.iterdir()] == ["mine"]


def test_a_worker_of_another_build_refuses_a_task():
    assert "another build" in str(run_task(Task(print, b"", ()), "0" * 12))


def certificate(folder, name):
    """The variables for a new one, as docs/large_scenes.md makes it."""
    key, cert = str(folder / f"{name}.key"), str(folder / f"{name}.pem")
    line = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-days",
        "365",
        "-subj",
        "/CN=semigen",
    ]
    run(*line, "-keyout", key, "-out", cert).check_returncode()
    return {f"{TLS}CA_FILE": cert, f"{TLS}CLIENT__CERT": cert, f"{TLS}CLIENT__KEY": key}


def test_a_tls_cluster_serves_its_own_certificate_and_build_alone(command, tmp_path, monkeypatch):
    ours = certificate(tmp_path, "cluster")
    cert, key = ours[f"{TLS}CA_FILE"], ours[f"{TLS}CLIENT__KEY"]
    flags = ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key, "--host", "127.0.0.1"]
    flags += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    file = tmp_path / "scheduler.json"
    with ExitStack() as stack:
        line = [DASK, "scheduler", *flags, "--port", 0, "--scheduler-file", file]
        scheduler = stack.enter_context(started(*line))
        text = wait_for(
            lambda: file.exists() and file.read_text().endswith("}") and file.read_text()
        )
        address = json.loads(text)["address"]
        assert address.startswith("tls://127.0.0.1:")
        line = [DASK, "worker", address, *flags, "--nthreads", 1, "--no-nanny"]
        worker = stack.enter_context(started(*line, "--local-directory", tmp_path))

        capture = zigzag(5).match_pairs(reach=2, count=60)
        line = command.line(command.write(capture), "--max_part_size", 10, "--scheduler", address)
        done = run(*line, env=os.environ | ours)
        assert done.returncode == 0, done.stderr
        assert capture.errors(pycolmap.Reconstruction(command.output / "0")).max() < 0.02
        assert listening(scheduler) | listening(worker) == {"127.0.0.1"}

        def refusal(variables):
            variables = variables | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "2s"}
            with (
                dask.config.set({flat(name): value for name, value in variables.items()}),
                pytest.raises(InputError) as error,
                remote.connected(address, print),
            ):
                pass
            return str(error.value)

        def flat(name):
            return name.removeprefix("DASK_").lower().replace("__", ".")

        assert f"{TLS}CA_FILE" in refusal({})
        other = certificate(tmp_path, "other") | {f"{TLS}CA_FILE": cert}
        assert "that these certificates suit" in refusal(other)
        monkeypatch.setattr(distributed.Client, "run", lambda *_: {"w": "0" * 12})
        assert "the worker w has another build" in refusal(ours)
