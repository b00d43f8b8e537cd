import os
import subprocess
import sys
from pathlib import Path

import pycolmap
import pytest
from running import COLMAP, SEMIGEN, Mapper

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
    folder = tmp_path_factory.mktemp("demo")
    done = subprocess.run(
        [SEMIGEN, "demo"], cwd=folder, capture_output=True, text=True, check=False
    )
    sys.stdout.write(done.stdout + done.stderr)
    assert done.returncode == 0
    return folder / "semigen-demo", done.stdout
