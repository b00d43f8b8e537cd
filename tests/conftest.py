import fcntl
import os
from pathlib import Path

import pycolmap
import pytest
from running import COLMAP, SEMIGEN, Mapper, run

pycolmap.logging.minloglevel = int(pycolmap.logging.ERROR)


@pytest.fixture(scope="session")
def colmap():
    """The hooked binary. SEMIGEN_COLMAP names another, such as a fork's."""
    path = Path(os.environ.get("SEMIGEN_COLMAP", COLMAP))
    assert path.is_file(), f"{path} is missing: run scripts/build_colmap.sh"
    return path


@pytest.fixture(params=[pytest.param("binary", marks=pytest.mark.colmap), "python"])
def mapper(request, tmp_path):
    """Each host in turn."""
    return Mapper(
        request.getfixturevalue("colmap") if request.param == "binary" else SEMIGEN, tmp_path
    )


@pytest.fixture
def binary(colmap, tmp_path):
    return Mapper(colmap, tmp_path)


@pytest.fixture
def command(tmp_path):
    return Mapper(SEMIGEN, tmp_path)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The folder that `semigen demo` leaves, and what it printed."""
    own = tmp_path_factory.getbasetemp()
    folder = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    printed = folder / "demo.txt"
    with (folder / "demo.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # The first of pytest's workers runs it for all.
        if not printed.exists():
            done = run(SEMIGEN, "demo", cwd=folder)
            assert done.returncode == 0, done.stdout + done.stderr
            printed.write_text(done.stdout)
    return folder / "semigen-demo", printed.read_text()
