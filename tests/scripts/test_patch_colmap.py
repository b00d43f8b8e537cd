"""The patch tool, on COLMAP 3.10's real source and on forks of it."""

import os
import sys
import tarfile
from pathlib import Path

import pytest
from running import ROOT, run

HOME_CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"))
CACHE = Path(os.environ.get("SEMIGEN_CACHE", HOME_CACHE / "semigen"))
CONTROLLER = "src/colmap/controllers/incremental_mapper.cc"


@pytest.fixture
def tree(tmp_path):
    """The parts that the hook touches, from the tarball that scripts/build_colmap.sh keeps."""
    with tarfile.open(CACHE / "colmap-3.10" / "colmap_3.10.orig.tar.gz") as archive:
        for member in archive:
            name = member.name.partition("/")[2]
            folders = (f"src/colmap/{folder}/" for folder in ("controllers", "exe", "sfm"))
            wanted = name.startswith(("CMakeLists", *folders))
            if wanted and member.isfile():
                (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / name).write_bytes(archive.extractfile(member).read())
    return tmp_path


def tool(*arguments):
    return run(sys.executable, ROOT / "scripts" / "patch_colmap.py", *arguments)


def contents(tree):
    return {path: path.read_bytes() for path in tree.rglob("*") if path.is_file()}


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


def test_the_shipped_patch_is_what_the_tool_does(tree):
    made = tool(tree, "--diff", "--semigen_dir", "${PROJECT_SOURCE_DIR}/semigen").stdout
    assert made == (ROOT / "patches" / "colmap-3.10.patch").read_text()
    assert not [line for line in made.splitlines() if line.startswith("-") and line[:3] != "---"]
    assert made.count("\n@@ ") <= 14


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"\n", b"\n"),
        (b"\n", b"\r\n"),
        (b"\n\n", b"\n\n// A fork's note on options_->Mapper() { and caf\xe9\n\n"),
        (b"options_->Mapper();", b"options_\n  ->Mapper (\n);"),
    ],
)
def test_check_apply_twice_and_revert(tree, old, new):
    edit(tree / CONTROLLER, old, new)
    before = contents(tree)
    assert "not in place" in tool(tree, "--check").stdout
    assert contents(tree) == before
    assert tool(tree).returncode == 0
    hooked = contents(tree)
    assert hooked[tree / CONTROLLER].count(b"semigen::RunMapper(") == 1
    assert "0 files changed" in tool(tree).stdout
    assert "is in place" in tool(tree, "--check").stdout
    assert contents(tree) == hooked
    assert tool(tree, "--revert").returncode == 0
    assert contents(tree) == before


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (CONTROLLER, b"options_->Mapper()", b"Given()", '"options_->Mapper()" is not'),
        (CONTROLLER, b"::Run(", b"::Go(", "defined 0 times"),
        (CONTROLLER, b"  IncrementalMapper::Options init", b"  if (x)\n  init", "stand by itself"),
        ("src/colmap/exe/image.cc", b"RunImageRegistrator", b"Run", "exe/image.cc"),
        ("CMakeLists.txt", b'"3.10-dev"', b'"3.8"', "this is COLMAP 3.8"),
        ("CMakeLists.txt", b'"3.10-dev"', b'"5.0"', "this is COLMAP 5.0"),
        ("CMakeLists.txt", b"COLMAP_VERSION", b"VERSION", "not a COLMAP checkout"),
    ],
)
def test_nothing_changes_unless_every_edit_fits(tree, file, old, new, message):
    edit(tree / file, old, new)
    before = contents(tree)
    for done in (tool(tree, "--check"), tool(tree)):
        assert done.returncode == 1
        assert message in done.stderr
    assert contents(tree) == before


@pytest.mark.parametrize("version", ["3.11.1", "3.12.6", "3.13.0", "4.2.0"])
def test_later_versions_get_their_own_edits(tree, version):
    """A stand-in made by renaming, since their source is not ours to fetch."""
    edit(tree / "CMakeLists.txt", b'"3.10-dev"', f'"{version}"'.encode())
    edit(
        tree / CONTROLLER,
        b"->NumImages() == 0) {\n",
        b"->NumImages() == 0) {\n    return database_cache_->SetupPosePriors();\n",
    )
    for path in list(tree.glob("src/colmap/controllers/incremental_mapper.*")):
        path.rename(path.with_stem("incremental_pipeline"))
    commands = tree / "src/colmap/exe/sfm.cc"
    assert tool(tree, "--check").returncode == 0
    edit(commands, b"RunPointFiltering", b"RunPosePriorMapper")
    manager = b"  auto reconstruction_manager = std::make_shared<ReconstructionManager>();\n"
    edit(
        commands,
        b"RunPosePriorMapper(int argc, char** argv) {\n",
        b"RunPosePriorMapper() {\n" + manager,
    )
    assert tool(tree).returncode == 0
    prior_mapper = commands.read_text().partition("RunPosePriorMapper")[2].partition("\n}\n")[0]
    assert "semigen::WriteReports(" in prior_mapper and "semigen::MapperCommand" in prior_mapper
    hooked = (tree / CONTROLLER).with_stem("incremental_pipeline").read_text()
    assert ("total_run_timer_" in hooked) == (version >= "3.13")
    assert ("enabled) return true;" in hooked) == (version < "4")
    mapper = (tree / "src/colmap/sfm/incremental_mapper.h").read_text()
    assert ("RegisterFrameEvent" in mapper) == (version >= "3.12")


def test_a_released_hook_fails_to_compile_and_names_the_tool(tmp_path):
    source = tmp_path / "fork.cc"
    source.write_text('#include "semigen/colmap/hook.h"\nsemigen::MapperHook hook(1, 2, 3, 4, "");')
    done = run("c++", "-std=c++14", "-fsyntax-only", "-I", ROOT / "plugin", source)
    assert done.returncode == 1
    assert "Run scripts/patch_colmap.py" in done.stderr
