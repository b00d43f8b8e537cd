"""The installed wheel of scripts/build_wheel.sh, and what a build from source says it lacks."""

import importlib.metadata
import json
import re
import sys
from pathlib import Path

import pytest
from running import ROOT, run

# The parts of glibc, and GCC's unwinder, which every Linux has.
SYSTEM = re.compile(r"(lib(c|m|dl|rt|pthread|gcc_s)|ld-linux[\w-]*)\.so\.\d")


@pytest.fixture(scope="module")
def wheel():
    """The installed files, by their names in the wheel."""
    installed = importlib.metadata.distribution("semigen")
    origin = json.loads(installed.read_text("direct_url.json") or "{}")
    if "dir_info" in origin or not installed.read_text("WHEEL"):
        pytest.skip("semigen is installed from source: run scripts/test.sh release")
    return {str(file): Path(file.locate()).resolve() for file in installed.files}


@pytest.fixture(scope="module")
def module(wheel):
    (path,) = [path for name, path in wheel.items() if re.fullmatch(r"semigen/_core\..*so", name)]
    return path


def output_of(*line):
    done = run(*line)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_it_bundles_no_shared_library_and_needs_only_glibc_2_28(wheel, module):
    assert [path for name, path in wheel.items() if re.search(r"\.so($|\.)", name)] == [module]
    dynamic = output_of("readelf", "--dynamic", "--version-info", module)
    needed = re.findall(r"Shared library: \[(.*)\]", dynamic)
    assert "libc.so.6" in needed
    assert [name for name in needed if not SYSTEM.fullmatch(name)] == []
    assert "PATH)" not in dynamic
    assert max(map(int, re.findall(r"GLIBC_2\.(\d+)", dynamic))) <= 28


def test_it_is_tagged_manylinux_and_abi3_where_python_allows(wheel, module):
    tags = re.findall(
        r"^Tag: (.*)", importlib.metadata.distribution("semigen").read_text("WHEEL"), re.M
    )
    stable = sys.version_info >= (3, 12)
    own = f"cp3{sys.version_info.minor}"
    interpreter = "cp312-abi3" if stable else f"{own}-{own}"
    assert {tag.partition("-manylinux_2_28_")[0] for tag in tags} == {interpreter}
    assert (module.name == "_core.abi3.so") == stable


def test_what_is_compiled_in_is_listed_with_its_licence(wheel, module):
    (index,) = [path for name, path in wheel.items() if name.endswith("bundled/INDEX.txt")]
    licences = dict(line.split(": ") for line in index.read_text().splitlines())
    assert licences == {
        "ceres": "BSD-3-Clause",
        "nanobind": "BSD-3-Clause",
        "robin_map": "MIT",
        "eigen": "MPL-2.0",
        "libboost-headers": "BSL-1.0",
        "nlohmann_json": "MIT",
        "libstdcxx": "GPL-3.0-only WITH GCC-exception-3.1",
    }
    for name in licences:
        assert "copyright" in (index.parent / f"{name}.txt").read_text().lower()
    assert not re.search(rb"cholmod_|cs_di_|SuiteSparseQR", module.read_bytes())


def test_its_ceres_is_private(module):
    exported = output_of("nm", "--dynamic", "--defined-only", "--demangle", module)
    assert "PyInit__core" in exported
    assert "ceres::" not in exported


# The package imports pycolmap before its compiled module, so that is loaded here by its path.
LOAD = {
    "semigen": """
spec = importlib.util.spec_from_file_location("semigen._core", sys.argv[1])
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[spec.name])
""",
    "pycolmap": "import pycolmap",
}

SOLVE_IN_BOTH = """
import numpy as np
import pycolmap
import semigen
from captures import center_of, zigzag

scene = zigzag(4).match_pairs(reach=3, count=100)
truth = scene.poses[0]

def error(pose):
    return np.linalg.norm(center_of(pose) - center_of(truth))

def solve_in_semigen():
    references = [
        semigen.Reference(
            scene.camera, scene.poses[b], scene.keypoints[a][m[:, 0]], scene.keypoints[b][m[:, 1]]
        )
        for (a, b), m in scene.matches.items()
        if a == 0
    ]
    result = semigen.estimate_pose(scene.camera, references)
    assert result.accepted, result.reason  # Every accepted pose has been refined by Ceres.
    assert error(result.cam_from_world) < 0.05

def solve_in_pycolmap():
    points = truth.inverse() * np.random.default_rng(0).uniform([-2, -2, 8], [2, 2, 12], (50, 3))
    pixels = scene.camera.img_from_cam(truth * points)
    start = pycolmap.Rigid3d(truth.rotation, truth.translation + 0.05)
    refined = pycolmap.refine_absolute_pose(start, pixels, points, np.ones(50, bool), scene.camera)
    assert error(refined["cam_from_world"]) < 1e-3

for _ in range(2):
    solve_in_semigen()
    solve_in_pycolmap()
pycolmap.logging.warning("glog still works")
"""


@pytest.mark.parametrize("order", [("semigen", "pycolmap"), ("pycolmap", "semigen")], ids="-".join)
def test_it_solves_beside_pycolmap(module, order):
    program = [
        "import importlib.util, sys",
        "sys.path.append(sys.argv[2])",
        LOAD[order[0]],
        f"assert '{order[1]}._core' not in sys.modules",
        LOAD[order[1]],
        SOLVE_IN_BOTH,
    ]
    done = run(sys.executable, "-c", "\n".join(program), module, ROOT / "tests" / "support")
    assert done.returncode == 0, done.stderr
    (line,) = done.stderr.splitlines()
    assert line.endswith("glog still works")


@pytest.mark.parametrize(
    ("hidden", "packages"),
    [
        (["Ceres"], "libceres-dev"),
        (["nlohmann_json"], "nlohmann-json3-dev"),
        (["Boost"], "libboost-dev"),
        (["Eigen3", "Ceres", "nlohmann_json"], "libeigen3-dev libceres-dev nlohmann-json3-dev"),
    ],
)
def test_a_build_from_source_says_in_one_line_what_to_install(tmp_path, hidden, packages):
    hide = [f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in hidden]
    done = run("cmake", "-S", ROOT, "-B", tmp_path, "-GNinja", *hide)
    assert done.returncode != 0
    message = [line for line in done.stderr.splitlines() if line.startswith(" ")]
    message = [line.strip() for line in message if not line.endswith("(semigen_require_libraries)")]
    (line,) = message
    assert line.startswith("semigen needs ")
    assert line.endswith(f"sudo apt-get install {packages}")
