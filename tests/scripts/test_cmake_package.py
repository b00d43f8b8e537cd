"""The consumer project, outside the tree, against the installed library and as its parent."""

import shutil

from running import ROOT, run


def must_run(*line):
    done = run(*line)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build_and_run(folder, build, *definitions):
    source = shutil.copytree(ROOT / "tests" / "consumer", folder / "consumer")
    must_run("cmake", "-S", source, "-B", build, "-GNinja", *definitions)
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
    build_and_run(
        tmp_path,
        tmp_path / "build",
        f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}",
        "-DCMAKE_DISABLE_FIND_PACKAGE_Boost=ON",
        "-DCMAKE_CXX_FLAGS=-Wall -Wextra -Werror",
    )


def test_as_a_subproject_it_adds_only_the_library(tmp_path):
    definitions = ["-DCMAKE_BUILD_TYPE=Release", "-DSEMIGEN_WERROR=ON"]
    # As deep as build/core, so that ccache has the library's objects.
    build = ROOT / "build" / "consumer"
    shutil.rmtree(build, ignore_errors=True)
    build_and_run(tmp_path, build, f"-DSEMIGEN_CHECKOUT={ROOT}", *definitions)
    ninja = ["ninja", "-C", build, "-t"]
    assert "_test" not in must_run(*ninja, "targets", "all").replace(str(tmp_path), "")
    own = must_run(*ninja, "commands", "CMakeFiles/place_image.dir/place_image.cc.o").splitlines()[
        -1
    ]
    assert not [word for word in own.split() if word.startswith(("-W", "-f"))]
