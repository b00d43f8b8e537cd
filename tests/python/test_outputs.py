"""No output takes the place of an input or of another run's result, and a finished run is kept."""

import json
import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pycolmap
import pytest
from captures import Capture, bumpy, zigzag
from running import SEMIGEN, contents, error_of, run, run_here
from tiny_photos import write_photos

import semigen
from semigen import _core
from semigen._io import results
from semigen._mapping import checking

OPTIONS = {"extract_colors": False, "num_threads": 1, "min_model_size": 3, "random_seed": 1}
DATABASE = ["--database_path", "database.db"]
MODEL = ["--input_path", "sparse/0"]
ONE = ["--Mapper.num_threads", "1"]
REGISTER = ["register", *DATABASE, *MODEL, *ONE]
MERGE = ["merge", *DATABASE, "--input_path", "sparse", *ONE, "--output_path", "out"]


@pytest.fixture(scope="module")
def capture():
    return zigzag(4).match_pairs(reach=2, count=120)


@pytest.fixture(autouse=True)
def project(capture, tmp_path, monkeypatch):
    """The working folder, with a database of four images and a model of three."""
    monkeypatch.chdir(tmp_path)
    capture.write("database.db")
    Path("sparse/0").mkdir(parents=True)
    capture.model(range(3)).write("sparse/0")


def size(folder):
    return pycolmap.Reconstruction(folder).num_reg_images()


@pytest.mark.parametrize("alias", [None, os.symlink, os.link])
@pytest.mark.parametrize("victim", ["database.db", "sparse/0/images.bin", "photos/a.png", "my.ini"])
def test_no_output_file_replaces_an_input(tmp_path, capfd, victim, alias):
    write_photos(tmp_path / "photos", ["a.png"])
    Path("my.ini").write_text("[Mapper]\n")
    if alias:
        alias(tmp_path / victim, "alias")
    before = contents(tmp_path)
    register = [*REGISTER, "--output_path", "out", "--image_path", "photos"]
    for line in [
        ["report", *MODEL, "--output_path"],
        ["check", *DATABASE, *MODEL, "--output_path"],
        ["localize", *DATABASE, *MODEL, "--output_path"],
        [*MERGE, "--log_path"],
        [*register, "--log_path"],
        [*register, "--rematch", 1, "--overwrite", 1, "--output_database_path"],
    ]:
        output = "alias" if alias else victim
        assert output in error_of(run_here(capfd, *line, output, "--project_path", "my.ini"))
        assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["poses.json", "poses.log"])
def test_the_files_beside_the_poses_count_as_outputs(capfd, name):
    Path(name).write_text("0003.jpg\n")
    line = ["localize", *DATABASE, *MODEL, "--query_list_path", name, "--output_path", "poses"]
    assert "one of the inputs" in error_of(run_here(capfd, *line))


def test_what_is_no_regular_file_is_not_replaced(capfd):
    os.mkfifo("pipe")
    assert "regular" in error_of(run_here(capfd, "report", *MODEL, "--output_path", "pipe"))
    assert Path("pipe").is_fifo()
    Path("out").mkdir()
    Path("out/0").write_text("mine")
    assert "out/0 is a link or a file" in error_of(run_here(capfd, *MERGE))


@pytest.mark.parametrize("link", ["to the input", "from the input", "files", "to another"])
def test_no_model_is_replaced_through_a_link(tmp_path, capfd, link):
    Path("out").mkdir()
    if link == "from the input":
        Path("sparse/0").rename("out/0")
        Path("sparse/0").symlink_to("../out/0")
    elif link == "files":
        Path("sparse/0").rename("out/0")
        shutil.copytree(tmp_path / "out/0", "sparse/0", copy_function=os.symlink)
    else:
        shutil.copytree("sparse/0", "another")
        Path("out/1").symlink_to("../another" if link == "to another" else "../sparse/0")
    before = contents(tmp_path)
    assert "out/" in error_of(run_here(capfd, *MERGE, "--overwrite", 1))
    with pytest.raises(semigen.InputError, match="out/"):
        semigen.merge("database.db", "sparse", "out", OPTIONS)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("can_swap", [True, False])
def test_a_model_of_links_is_extended_without_its_source(tmp_path, capfd, monkeypatch, can_swap):
    shutil.copytree(tmp_path / "sparse/0", "copy", copy_function=os.symlink)
    before = contents(tmp_path / "sparse")
    if not can_swap:
        monkeypatch.setattr(results, "exchange", lambda *_: os.stat("a mount point"))
    line = ["register", *DATABASE, *ONE, "--input_path", "copy", "--output_path", "copy"]
    assert run_here(capfd, *line).returncode == 0
    assert (size("copy"), contents(tmp_path / "sparse")) == (4, before)


def test_a_users_files_in_the_output_folder_stay(capfd):
    mine = [Path("project.ini"), Path("frames.txt")]
    for path in mine:
        path.write_text("# Mine.\n")
    line = [*REGISTER, "--image_path", ".", "--output_path", "."]
    assert run_here(capfd, *line).returncode == 0
    assert (size("."), [path.read_text() for path in mine]) == (4, ["# Mine.\n"] * 2)
    assert run_here(capfd, *line, "--overwrite", 1).returncode == 0


def test_a_second_run_into_a_folder_is_refused_while_the_first_lasts():
    line = [SEMIGEN, *REGISTER, "--output_path", "out", "--overwrite", 1]
    second = []
    semigen.incremental_mapping(
        "database.db", "", "out", OPTIONS, "", lambda: second.append(run(*line))
    )
    assert "another run is writing to out" in error_of(second[0])
    assert size("out/0") == 4
    assert run(*line).returncode == 0


@pytest.mark.parametrize("is_closed", [False, True])
def test_a_run_that_nobody_listens_to_keeps_its_result(is_closed):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [SEMIGEN, *REGISTER, "--output_path", "out", "--log_target", "stdout"],
        stdout=writer,
        preexec_fn=(lambda: os.close(1)) if is_closed else None,
        check=False,
    )
    os.close(writer)
    assert (done.returncode, size("out")) == (0, 4)
    assert "Traceback" not in Path("out/colmap.log").read_text()


def test_a_model_extended_in_place_is_whole_at_every_step(capfd):
    """A kill leaves what is on disk at that moment, so look before each change."""
    Path("sparse/0/dense").mkdir()
    Path("sparse/0/dense/mesh.ply").write_text("mine")
    folder = Path("sparse/0").resolve()
    inode = folder.stat().st_ino
    states, watched = set(), {"os.rename", "os.remove", "os.rmdir", "os.link"}

    def look(event, _):
        if event in watched:
            files = [*sorted(folder.glob("*.bin")), *folder.glob("dense/*")]
            states.add(tuple(path.read_bytes() for path in files))

    sys.addaudithook(look)
    try:
        assert run_here(capfd, *REGISTER, "--output_path", folder).returncode == 0
    finally:
        watched.clear()
    assert [(len(state), state[-1]) for state in states] == [(6, b"mine")] * 2
    assert (size(folder), folder.stat().st_ino, os.listdir("sparse")) == (4, inode, ["0"])


@pytest.mark.parametrize(
    "name", ["flight #2", "a ;b", 'a" #b', "caf\udce9", "写真\u2028 ", "%s=[x]"]
)
def test_a_path_comes_back_from_every_file(tmp_path, capfd, name):
    folder = tmp_path / name
    folder.mkdir()
    database = Path("database.db").rename(folder / name)
    first = ["--database_path", database, "--image_path", folder, *ONE]
    assert (
        run_here(capfd, "register", *first, *MODEL, "--output_path", folder / "a").returncode == 0
    )
    again = ["--project_path", folder / "a/project.ini", "--output_path", "b"]
    assert run_here(capfd, "register", *MODEL, *again).returncode == 0
    assert Path("b/project.ini").read_bytes() == (folder / "a/project.ini").read_bytes()
    line = ["check", *first[:2], "--input_path", folder / "a", "--output_path", "check.json"]
    assert run_here(capfd, *line).returncode == 0
    assert json.loads(Path("check.json").read_text())["models"][0]["path"] == str(folder / "a")


def test_a_name_that_a_format_cannot_hold_is_refused_before_the_work(capfd):
    capture = zigzag(4).match_pairs(reach=2, count=120)
    capture.names[3] = "two\nlines.jpg"
    database = ["--database_path", capture.write("a\nb.db"), *MODEL]
    assert r"a\nb.db" in error_of(run_here(capfd, "register", *database, "--output_path", "out"))
    assert not Path("out").exists()
    assert r"two\nlines" in error_of(run_here(capfd, "localize", *database, "--output_path", "p"))


def test_the_work_for_each_model_does_not_grow_with_their_number(capfd, monkeypatch):
    count = 6
    capture = Capture(count * zigzag(3).poses, bumpy)
    for first in range(0, 3 * count, 3):
        capture.add_tracks([first, first + 1, first + 2], 110)
        Path(f"apart/{first}").mkdir(parents=True)
        capture.model(range(first, first + 3)).write(f"apart/{first}")
    database = capture.write("apart.db")
    assert len(semigen.merge(database, "apart", "first", OPTIONS)) == count
    calls = Counter()

    def counted(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a: calls.update([name]) or original(*a))

    counted(_core, "write_report")
    counted(_core, "read_input_reports")
    counted(checking, "private_copy")
    assert len(semigen.merge(database, "first", "second", OPTIONS)) == count
    done = run_here(capfd, "check", "--database_path", database, "--input_path", "second")
    assert done.stdout.count("is sound") == count
    assert calls == {"write_report": count, "read_input_reports": 1, "private_copy": 1}
