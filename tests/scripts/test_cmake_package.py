"""The consumer project, outside the tree, against the installed library and as its parent."""

import shutil

import pytest
from running import ROOT, run


def must_run(*line):
    done = run(*line)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def configure(folder, *definitions):
    source = shutil.copytree(ROOT / "tests" / "consumer", folder / "consumer")
    must_run("cmake", "-S", source, "-B", folder / "build", "-GNinja", *definitions)
    return folder / "build"


def build_and_run(build):
    must_run("cmake", "--build", build)
    assert "shared_plane" in must_run(build / "place_image")


def test_installed_package(tmp_path):
    must_run("cmake", "--install", ROOT / "build" / "core", "--prefix", tmp_path / "prefix")
    headers = list((tmp_path / "prefix").rglob("*.h"))
    assert {path.name for path in headers} == {
        "estimator.h",
        "pose.h",
        "problem.h",
        "similarity.h",
        "similarity_problem.h",
        "solvers.h",
        "small_vector.h",
    }
    for library in ("ceres", "boost"):
        assert not any(f"#include <{library}" in path.read_text() for path in headers)
    build = configure(
        tmp_path,
        f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}",
        "-DCMAKE_DISABLE_FIND_PACKAGE_Boost=ON",
        "-DCMAKE_CXX_FLAGS=-Wall -Wextra -Werror",
    )
    build_and_run(build)


AS_SUBPROJECT = f"-DSEMIGEN_CHECKOUT={ROOT}", "-DCMAKE_BUILD_TYPE=Release", "-DSEMIGEN_WERROR=ON"


def test_as_a_subproject_it_adds_only_the_library(tmp_path):
    ninja = ["ninja", "-C", configure(tmp_path, *AS_SUBPROJECT), "-t"]
    targets = must_run(*ninja, "targets", "all").replace(str(tmp_path), "")
    assert "libsemigen.a" in targets and "_test" not in targets
    commands = must_run(*ninja, "commands", "CMakeFiles/place_image.dir/place_image.cc.o")
    own = commands.splitlines()[-1]
    assert not [word for word in own.split() if word.startswith(("-W", "-f"))]


@pytest.mark.release
def test_as_a_subproject_it_builds(tmp_path):
    build_and_run(configure(tmp_path, *AS_SUBPROJECT))
