"""`--output_database_path`: a copy of the database without the rejected pairs."""

import json
import shutil
from pathlib import Path

import pycolmap
import pytest
from captures import zigzag
from rejecting import entries, pair_sizes, reject_in_runs
from running import contents, error_of, run_here
from tiny_photos import write_photos

from semigen._base.errors import InputError
from semigen._io.pruned_database import write_pruned

NAMES = [f"{index:04}.jpg" for index in range(6)]
FALSE = NAMES[0], NAMES[2]
DATABASE, COPY = Path("database.db"), Path("copy.db")
FLAGS = ["--database_path", DATABASE, "--output_path", "out", "--output_database_path", COPY]
FLAGS += ["--Mapper.num_threads", 1, "--Mapper.min_model_size", 3]


@pytest.fixture(autouse=True)
def _in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def capture():
    capture = zigzag(6).match_pairs(reach=2, count=120)
    capture.write(DATABASE)
    return capture


def report(name, rejects=(), agrees=()):
    pairs = [{"images": pair, "num_inliers": 120, "agrees": True} for pair in agrees]
    check = {"verdict": "sound", "summary": "sound", "pairs": pairs}
    keys = {"version": 1, "images": [], "check": check, "rejected_pairs": entries(*rejects)}
    Path(name).mkdir()
    Path(name, "semigen.json").write_text(json.dumps(keys))
    return Path(name)


@pytest.mark.parametrize(
    "line",
    [
        ["mapper"],
        ["mapper", "--rematch", 1, "--image_path", "."],
        ["merge", "--input_path", "given"],
        ["register", "--input_path", "given/0"],
    ],
)
def test_copy_lacks_the_rejected_pair_and_nothing_else(capture, monkeypatch, capfd, line):
    Path("given/0").mkdir(parents=True)
    capture.model(range(4)).write("given/0")
    reject_in_runs(monkeypatch, FALSE[::-1])
    before = DATABASE.read_bytes()
    done = run_here(capfd, *line, *FLAGS)
    assert done.returncode == 0, done.stderr
    assert DATABASE.read_bytes() == before
    assert pair_sizes(COPY) == pair_sizes(DATABASE) | {FALSE: (0, 0)}
    assert "copy.db leaves out 1 rejected pair." in done.stdout
    assert done.stdout.count("1 verified pair was rejected as false") == 1
    assert "6 of 6 images" in done.stdout.splitlines()[-1]


def test_copy_is_written_without_rejections_and_replaced_only_on_request(capture, capfd):
    done = run_here(capfd, "mapper", *FLAGS)
    assert "leaves out 0 rejected pairs." in done.stdout and "as false" not in done.stdout
    assert pair_sizes(COPY) == pair_sizes(DATABASE)
    shutil.rmtree("out")
    assert "exists already" in error_of(run_here(capfd, "mapper", *FLAGS))
    Path("copy.db-wal").write_text("of the earlier copy")
    assert run_here(capfd, "mapper", *FLAGS, "--overwrite", 1).returncode == 0
    assert not Path("copy.db-wal").exists()


def test_flag_is_refused_without_semigen_and_for_the_input(capture, capfd, tmp_path):
    before = contents(tmp_path)
    stock = run_here(capfd, "mapper", *FLAGS, "--Mapper.semi_generalized", 0)
    assert "--output_database_path does not go with" in error_of(stock)
    itself = run_here(capfd, "mapper", *FLAGS[:5], DATABASE, "--overwrite", 1)
    assert "one of the inputs" in error_of(itself)
    assert contents(tmp_path) == before


def test_pair_stays_only_if_another_model_agrees_with_it(capture):
    upheld = NAMES[3], NAMES[4]
    first = report("0", rejects=[FALSE, upheld, ("gone.jpg", NAMES[1])], agrees=[FALSE])
    second = report("1", rejects=[FALSE[::-1]], agrees=[upheld[::-1]])
    assert write_pruned(DATABASE, [first, second], COPY) == 1
    assert pair_sizes(COPY) == pair_sizes(DATABASE) | {FALSE: (0, 0)}


def test_failed_copy_leaves_the_earlier_one(capture, monkeypatch, tmp_path):
    def fail(*_):
        raise InputError("the disk is full")

    models = [report("0", rejects=[FALSE])]
    shutil.copyfile(DATABASE, COPY)
    before = contents(tmp_path)
    monkeypatch.setattr("semigen._io.pruned_database.empty_pairs", fail)
    with pytest.raises(InputError):
        write_pruned(DATABASE, models, COPY)
    assert contents(tmp_path) == before


def test_colmap_does_not_bring_a_rejected_pair_back():
    names = ["a.png", "b.png", "c.png"]
    write_photos(Path("photos"), names)
    pycolmap.extract_features(DATABASE, "photos", extraction_options={"num_threads": 1})
    pycolmap.match_exhaustive(DATABASE, {"num_threads": 1})
    before = pair_sizes(DATABASE)
    assert min(before["a.png", "b.png"]) > 15
    write_pruned(DATABASE, [report("0", rejects=[names[:2]])], COPY)
    pycolmap.match_exhaustive(COPY, {"num_threads": 1})
    pycolmap.geometric_verification(COPY)
    assert pair_sizes(COPY) == before | {("a.png", "b.png"): (0, 0)}
    with pycolmap.Database.open(COPY) as database:
        cache = pycolmap.DatabaseCache.create(database, pycolmap.DatabaseCacheOptions())
    assert cache.correspondence_graph.num_image_pairs() == 2
