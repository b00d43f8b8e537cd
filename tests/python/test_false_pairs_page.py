"""Rejected pairs, folds and look-alikes, on the report's page and on the console."""

import base64
import html
import json
import re
from pathlib import Path

import numpy as np
import pycolmap
import pytest
from captures import zigzag
from rejecting import amend, entries, reject_in_runs
from running import error_of, run_here
from tiny_photos import save, write_photos

NAMES = ["0.png", "<b>&.png", "2.png", "3.png", "4.png", "5.png"]
MODEL = Path("model")
SOURCES = ["--image_path", "photos", "--database_path", "database.db"]
FOLD = {"kind": "fold", "detail": "it is folded", "images": NAMES, "copies": [NAMES[:3], NAMES[3:]]}


@pytest.fixture(autouse=True)
def capture(tmp_path, monkeypatch):
    """Each photo is a tenth of its camera's size, and has a grey of its own."""
    monkeypatch.chdir(tmp_path)
    capture = zigzag(6)
    capture.names = NAMES
    capture.match_pairs(reach=2, count=60).add_tracks([2, 4], 30).write("database.db")
    for index, name in enumerate(NAMES):
        save(Path("photos", name), np.full((90, 120), 40 * index, np.uint8))
    MODEL.mkdir()
    capture.model(range(6)).write(MODEL)
    images = [{"name": name, "registered": True, "placed_by": "colmap"} for name in NAMES]
    (MODEL / "semigen.json").write_text(json.dumps({"version": 1, "images": images}))
    return capture


def named(*pairs):
    return [[NAMES[index] for index in pair] for pair in pairs]


def page_of(capfd, *flags):
    done = run_here(capfd, "report", "--input_path", MODEL, *flags)
    assert (done.returncode, done.stderr) == (0, "")
    return (MODEL / "report.html").read_text().split("<script>")[0]


def photos_in(page):
    indices = []
    for data in re.findall('href="data:image/jpeg;base64,([^"]*)"', page):
        Path("shown.jpg").write_bytes(base64.b64decode(data))
        indices.append(round(pycolmap.Bitmap.read("shown.jpg", False).to_array().mean() / 40))
    return indices


@pytest.mark.parametrize("pair", [(0, 1), (1, 0)])
def test_lines_join_the_matched_keypoints_of_the_two_photos(capture, capfd, pair):
    amend(MODEL, rejected_pairs=entries(*named(pair)))
    page = page_of(capfd, *SOURCES)
    assert photos_in(page) == list(pair) and NAMES[1] not in page
    (_, width), (left, _) = np.array(re.findall(r'<image x="(\d+)" width="(\d+)"', page), float)
    lines = np.array(re.findall('<line x1="(.*?)" y1="(.*?)" x2="(.*?)" y2="(.*?)"', page), float)
    drawn = (lines - [0, 0, left, 0]) * capture.camera.width / width
    true = np.hstack([capture.keypoints[i][capture.matches[0, 1][:, i]] for i in pair])
    assert len(drawn) == 40 and "40 of their 60 matches" in page
    assert np.abs(drawn[:, None] - true).max(axis=2).min(axis=1).max() < 0.2


def test_all_pairs_are_listed_and_the_heaviest_are_shown_given_both_flags(capfd):
    assert "Rejected pairs" not in page_of(capfd, *SOURCES)
    amend(MODEL, rejected_pairs=entries(*named((4, 5), (2, 3), (0, 2), (3, 4))))
    for flags, shown in [([], []), (SOURCES[:2], []), (SOURCES, [4, 5, 2, 3, 0, 2])]:
        page = page_of(capfd, *flags)
        assert "<td>3.png</td><td>4.png</td><td>897</td>" in page
        assert photos_in(page) == shown
        assert ("--image_path" in page and "--database_path" in page) == (not shown)


def test_what_is_missing_gives_a_note(capfd):
    Path("photos/2.png").unlink()
    Path("photos/3.png").write_text("damaged")
    save(Path("photos/4.png"), np.zeros((120, 90), np.uint8))
    amend(MODEL, rejected_pairs=entries(*named((0, 2), (3, 5), (4, 5))))
    page = page_of(capfd, *SOURCES)
    for note in ("2.png is missing", "3.png cannot be read", "4.png has another shape"):
        assert note in page
    amend(MODEL, rejected_pairs=entries(*named((0, 5), (0, 1)), ("0.png", "gone.png")))
    page = page_of(capfd, *SOURCES)
    assert page.count("has no verified matches") == 2 and photos_in(page) == [0, 1]


def test_wrong_paths_are_errors(capfd):
    for flag in ("--image_path", "--database_path"):
        done = run_here(capfd, "report", "--input_path", MODEL, flag, "nowhere")
        assert "nowhere does not exist" in error_of(done)


@pytest.mark.parametrize(
    ("listed", "shown"),
    [
        ([((0, 2), 99, True), ((2, 4), 90, False), ((3, 2), 70, True), ((1, 3), 60, True)], [2, 3]),
        ([], [2, 4]),
        ([((2, 4), 90, False), ((2, 3), 60, False)], [1, 3]),
    ],
)
def test_fold_names_both_copies_and_shows_its_heaviest_agreeing_pair(capfd, listed, shown):
    pairs = [{"images": named(p)[0], "num_inliers": n, "agrees": a} for p, n, a in listed]
    amend(MODEL, check={"verdict": "suspect", "summary": "", "findings": [FOLD], "pairs": pairs})
    page = page_of(capfd, *SOURCES)
    assert f"Copy 1: {html.escape(', '.join(NAMES[:3]))}<br>Copy 2: 3.png, 4.png, 5.png" in page
    assert photos_in(page) == shown and NAMES[1] not in page
    assert "--image_path" in page_of(capfd)


def test_look_alike_is_shown_with_its_advice(capfd):
    doubt = {"status": "assumed", "status_reason": "look_alike", "advice": "See 0.png and 5.png."}
    amend(MODEL, images=[{"name": name, "registered": True} | doubt for name in NAMES])
    assert "<td>look alike</td><td>See 0.png and 5.png.</td>" in page_of(capfd)


def test_check_prints_both_copies_of_a_fold(capfd, monkeypatch):
    found = {"summary": "suspect: it is folded", "findings": [FOLD], "images": []}
    monkeypatch.setattr("semigen._cli.check.describe", lambda *_: [found])
    done = run_here(capfd, "check", "--input_path", MODEL, *SOURCES[2:])
    assert done.returncode == 2
    assert f"    copy 1: {', '.join(NAMES[:3])}\n    copy 2: 3.png, 4.png, 5.png\n" in done.stdout


def test_reconstruct_shows_the_photos_of_a_rejected_pair(capfd, monkeypatch):
    write_photos(Path("shelves"), [f"{name}.png" for name in "abcd"])
    reject_in_runs(monkeypatch, ("a.png", "b.png"))
    paths = ["--image_path", "shelves", "--workspace_path", "work"]
    quick = ["--Mapper.num_threads", 1, "--Mapper.min_model_size", 3]
    done = run_here(capfd, "reconstruct", *paths, *quick)
    assert "1 verified pair was rejected" in done.stdout, done.stderr
    assert "<figcaption>a.png and b.png, with" in Path("work/report.html").read_text()
