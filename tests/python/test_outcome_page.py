"""The report page's lead, its graph of pairs, its gaps and its frusta, for known captures."""

import base64
import html
import json
import re
import shlex
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pycolmap
import pytest
from captures import center_of, make_camera, zigzag
from running import run_here
from tiny_photos import save

from semigen._report.page import write_page
from semigen._report.pair_picture import PairSources
from semigen._report.plot import figure
from semigen._report.subject import read_subject

NAMES = [f"{index}<b>&.png" for index in range(10)]
SOURCES = PairSources(Path("photos"), Path("database.db"))
SOUND = {"verdict": "sound", "summary": "sound: its pairs agree with it"}
PARTS = [range(3), range(3, 6), range(7, 9)]


@pytest.fixture(autouse=True)
def capture(tmp_path, monkeypatch):
    """Two pairs link the first two parts, and none the third. Each photo has its own grey."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("plotly.offline.get_plotlyjs", str)
    capture = zigzag(10)
    capture.names = NAMES
    for pair in [(0, 1), (1, 2), (3, 4), (4, 5), (7, 8)]:
        capture.add_tracks(pair, 60)
    capture.add_tracks([2, 3], 20).add_tracks([2, 4], 30).add_tracks([8, 9], 25)
    capture.write(SOURCES.database)
    for index, name in enumerate(NAMES):
        save(SOURCES.photos / name, np.full((90, 120), 25 * index, np.uint8))
    return capture


def store(capture, parts, reason="no_verified_pair", **keys):
    """The true poses of each part. The last model's report has `keys`."""
    folders = [Path("sparse", str(number)) for number in range(len(parts))]
    for folder, part in zip(folders, parts, strict=True):
        folder.mkdir(parents=True, exist_ok=True)
        capture.model(part).write(folder)
        absent = {"registered": False, "reason": reason, "advice": "Try <this>."}
        images = [
            {"name": name} | ({"registered": True} if index in part else absent)
            for index, name in enumerate(capture.names)
        ]
        report = {"version": 1, "images": images, "check": SOUND}
        report |= keys if folder == folders[-1] else {}
        (folder / "semigen.json").write_text(json.dumps(report))
    return folders


def page_of(folders, sources=SOURCES):
    write_page(folders, Path("report.html"), sources)
    page = Path("report.html").read_text()
    assert "<b>&." not in page and "<this>" not in page
    return page


def lead_of(page):
    grade, text = re.search(
        '</h1>\n<div class="verdict outcome (.*?)">(.*?)</div>', page, re.S
    ).groups()
    return grade, html.unescape(text)


def cards_of(page):
    return re.findall('<div class="gap" .*', page)


def photos_in(card):
    indices = []
    for data in re.findall('src="data:image/jpeg;base64,([^"]*)"', card):
        Path("shown.jpg").write_bytes(base64.b64decode(data))
        indices.append(round(pycolmap.Bitmap.read("shown.jpg", False).to_array().mean() / 25))
    return indices


def links_in(page, kind):
    """The images whose dots the lines of this kind join."""
    dots = re.findall(r'cx="([\d.]+)" cy="(\d+)" r="[\d.]+"><title>(\d)', page)
    index = {f"{x} {y}": int(digit) for x, y, digit in dots}
    paths = "".join(re.findall(f'<path class="{kind}" d="(.*?)"', page))
    return sorted((index[a], index[b]) for a, b in re.findall(r"M(.*?)Q\S+ \S+ ([^M]*)", paths))


def suspect(kind):
    finding = {"kind": kind, "detail": f"it is wrong at {NAMES[1]}", "images": NAMES[:2]}
    return {"verdict": "suspect", "summary": "suspect", "findings": [finding]}


@pytest.mark.parametrize(
    ("parts", "keys", "grade", "words"),
    [
        ([range(10)], {}, "sound", "Go on to"),
        (
            [range(10)],
            {"rejected_pairs": [{"images": NAMES[:2], "num_matches": 9}]},
            "sound",
            "rejected 1 verified pair<",
        ),
        (PARTS, {}, "partial", "3 models, which share no position or scale. The largest has 3 of"),
        ([range(8)], {}, "partial", "2 images are left out (no verified pair: 2)"),
        ([range(9)], {"reason": "ambiguous"}, "partial", f"For {NAMES[9]}: Try <this>."),
        ([range(5)], {"reason": "in_other_model"}, "partial", "semigen report --input_path"),
        (PARTS, {"check": suspect("break")}, "suspect", "<b>Do not trust model 2 as it is: it is"),
        ([range(10)], {"check": suspect("fold")}, "suspect", "semigen merge"),
        ([range(10)], {"check": SOUND | {"verdict": "unchecked"}}, "unchecked", "semigen check"),
    ],
)
def test_lead_tells_the_outcome_over_all_models(capture, parts, keys, grade, words):
    found, text = lead_of(page_of(store(capture, parts, **keys)))
    assert found == grade and words in text
    assert ("Go on to" in text) == (grade == "sound")


def test_command_in_the_lead_joins_the_models(capture, capfd):
    whole = zigzag(6)
    whole.names = NAMES[:6]
    for first in range(4):
        whole.add_tracks([first, first + 1, first + 2], 120)
    whole.write("whole.db")
    _, text = lead_of(page_of(store(whole, PARTS[:2]), None))
    words = shlex.split(re.search("<pre>(.*?)</pre>", text, re.S)[1].replace("\\\n", ""))
    paths = {"DATABASE": "whole.db", "PHOTOS": "photos", "MODELS": "sparse"}
    quick = ["--Mapper.num_threads", 1, "--Mapper.extract_colors", 0]
    done = run_here(capfd, *(paths.get(word, word) for word in words[1:]), *quick)
    assert done.returncode == 0, done.stderr
    assert pycolmap.Reconstruction("merged/0").num_reg_images() == 6


def test_gaps_are_where_the_capture_was_cut_and_show_its_photos(capture):
    page = page_of(store(capture, PARTS))
    assert links_in(page, "within") == [(0, 1), (1, 2), (3, 4), (4, 5), (7, 8)]
    assert links_in(page, "across") == [(2, 3), (2, 4), (8, 9)]
    assert links_in(page, "missing") == [(2, 4), (5, 7), (8, 9)]
    weak, empty, tail = cards = cards_of(page)
    assert [photos_in(card) for card in cards] == [[2, 4], [5, 6, 7], [8, 9]]
    assert "between model 0 and model 1" in weak and "2 verified pairs" in weak
    assert "with 30 matches" in weak
    assert "between model 1 and model 2" in empty and "No verified pair" in empty
    assert "with 25 matches" in tail and "Try &lt;this&gt;." in tail


def test_without_a_database_gaps_go_by_the_names(capture):
    page = page_of(store(capture, PARTS), None)
    assert links_in(page, "missing") == [(2, 3), (5, 7), (8, 9)]
    assert "No verified pair" not in page and "<img" not in page
    assert "<code>--image_path</code>" in page


def test_rejected_pair_is_no_link(capture):
    rejected = [{"images": [NAMES[4], NAMES[2]], "num_matches": 30}]
    page = page_of(store(capture, PARTS, rejected_pairs=rejected))
    assert links_in(page, "across") == [(2, 3), (8, 9)]
    assert photos_in(cards_of(page)[0]) == [2, 3]


@pytest.mark.parametrize(("size", "is_told"), [(3, True), (2, False)])
def test_refused_join_is_told_only_of_the_model_that_was_tried(capture, size, is_told):
    join = {"first_image": NAMES[0], "num_images": size, "joined": False, "detail": "no scale"}
    page = page_of(store(capture, PARTS[:2], models=[join]))
    assert ("stay apart: no scale." in cards_of(page)[0]) == is_told


def test_missing_photos_and_damaged_pairs_cost_only_themselves(capture):
    (SOURCES.photos / NAMES[5]).unlink()
    (SOURCES.photos / NAMES[6]).write_text("damaged")
    with closing(sqlite3.connect(SOURCES.database)) as db, db:
        db.execute("UPDATE two_view_geometries SET rows = 'many'")
    card = cards_of(page_of(store(capture, PARTS)))[1]
    assert "is missing" in card and "cannot be read" in card and photos_in(card) == [7]


def test_only_the_first_of_many_gaps_are_shown():
    page = page_of(store(zigzag(40), [range(1, 40, 2)]), None)
    assert len(cards_of(page)) == 16 and "first 16 of 20 gaps" in page


def frusta_of(capture):
    """The drawn centres, and the outline of each camera's frustum."""
    traces = figure(read_subject(*store(capture, [range(10)])), 1).data
    outlines, centers = (np.column_stack([t.x, t.y, t.z]) for t in traces)
    order = np.argsort(traces[1].text)
    return centers[order], outlines.reshape(10, -1, 3)[order, :-1]


@pytest.mark.parametrize("focal", [500, 2000])
def test_frustum_ends_in_the_corners_of_its_photo(capture, focal):
    capture.camera = make_camera(focal=focal)
    centers, outlines = frusta_of(capture)
    true = np.array([center_of(pose) for pose in capture.poses])
    back = pycolmap.estimate_sim3d(centers.astype(float), true)
    for pose, center, outline in zip(capture.poses, centers, outlines, strict=True):
        corners = np.unique(outline[np.any(outline != center, axis=1)], axis=0).astype(float)
        pixels = capture.camera.img_from_cam(pose * (back * corners))
        assert sorted(pixels.round().tolist()) == [[0, 0], [0, 900], [1200, 0], [1200, 900]]


@pytest.mark.parametrize("model", ["OPENCV_FISHEYE", "EQUIRECTANGULAR", "SIMPLE_RADIAL"])
def test_camera_that_no_pyramid_holds_still_has_a_frustum(capture, model):
    capture.camera = make_camera(model, focal=300)
    if model == "SIMPLE_RADIAL":  # No ray reaches the corners through this distortion.
        capture.camera.params = [300, 600, 450, -0.5]
    _, outlines = frusta_of(capture)
    assert np.isfinite(outlines).all() and len(np.unique(outlines[0], axis=0)) == 5
