"""The report page's lead, its graph of pairs, its gaps and its frusta, for known captures."""

import base64
import html
import json
import os
import re
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pycolmap
import pytest
from captures import center_of, make_camera, zigzag
from running import run_here
from tiny_photos import save

from semigen._features import unused_photos
from semigen._report import remedies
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
        ([range(8)], {}, "partial", "Match more pairs, for 2 images."),
        (
            [range(9)],
            {"reason": "ambiguous"},
            "partial",
            f"{NAMES[9]} is left out: ambiguous. Try <this>.",
        ),
        ([range(9)], {"reason": "not_tried"}, "partial", "--Mapper.max_runtime_seconds -1"),
        ([range(9)], {"reason": "of_a_later_release"}, "partial", "Other reasons, for 1 image."),
        ([range(10)], {"check": suspect("camera_model")}, "suspect", "choose_camera_model 1"),
        (PARTS, {"check": suspect("break")}, "suspect", "<b>Do not trust model 2 as it is: it is"),
        ([range(10)], {"check": suspect("fold")}, "suspect", "semigen merge"),
        ([range(10)], {"check": SOUND | {"verdict": "unchecked"}}, "unchecked", "semigen check"),
    ],
)
def test_lead_tells_the_outcome_over_all_models(capture, parts, keys, grade, words):
    found, text = lead_of(page_of(store(capture, parts, **keys)))
    assert found == grade and words in text
    assert ("Go on to" in text) == (grade in ("sound", "partial"))


def commands_in(page):
    """The words of each, as a shell reads them."""
    lines = map(html.unescape, re.findall("<pre>(.*?)</pre>", page.split("<script")[0], re.S))
    printed = [subprocess.check_output(["bash", "-c", f"printf '%s\\0' {one}"]) for one in lines]
    return [os.fsdecode(words).split("\0")[:-1] for words in printed]


def six_images():
    whole = zigzag(6)
    whole.names = NAMES[:6]
    for first in range(4):
        whole.add_tracks([first, first + 1, first + 2], 120)
    return whole


def mapped(capfd, capture, *flags):
    database = capture.write("mapped.db")
    paths = "--database_path", database, "--output_path", "sparse"
    quick = "--Mapper.num_threads", 1, "--Mapper.min_model_size", 3
    assert run_here(capfd, "mapper", *paths, *quick, *flags).returncode == 0
    return Path("sparse/0")


def test_command_in_the_lead_joins_the_models(capfd):
    whole = six_images()
    sources = PairSources(SOURCES.photos, whole.write(Path("it's $whole.db")))
    words = commands_in(page_of(store(whole, PARTS[:2]), sources))[0]
    done = run_here(capfd, *words[1:], "--Mapper.num_threads", 1, "--Mapper.extract_colors", 0)
    assert done.returncode == 0, done.stderr
    assert pycolmap.Reconstruction("merged/0").num_reg_images() == 6


@pytest.mark.parametrize("folder", ["my 'best' <photos> $HOME", "caf\udce9\n'\\"])
def test_sound_model_goes_on_with_the_users_paths_into_new_folders(capture, folder):
    Path("scene").mkdir()
    write_page(store(capture, [range(10)]), Path("report.html"), photos=Path(folder))
    page, here = Path("report.html").read_text(), Path.cwd()
    inputs = ["--input_path", f"{here}/sparse/0", "--image_path", f"{here}/{folder}"]
    assert commands_in(page) == [
        ["semigen", "export", *inputs, "--output_path", f"{here}/scene-2"],
        ["colmap", "image_undistorter", *inputs, "--output_path", f"{here}/dense"],
    ]
    assert "in place of" not in lead_of(page)[1]


def test_paths_that_nothing_tells_are_named(capture):
    folders = store(capture, [range(9)])
    (folders[0] / "project.ini").write_text("damaged")
    _, text = lead_of(page_of(folders, None))
    assert "your database in place of DATABASE, and the folder of your photos in place" in text


def test_one_model_of_several_points_to_the_page_of_all(capture):
    folders = store(capture, PARTS, reason="in_other_model")
    words = commands_in(page_of(folders[:1]))[0]
    assert words == ["semigen", "report", "--input_path", str(Path.cwd() / "sparse")]


def test_panoramas_are_not_sent_to_the_undistorter(capture):
    capture.camera = make_camera("EQUIRECTANGULAR")
    assert [words[1] for words in commands_in(page_of(store(capture, [range(10)])))] == ["export"]


@pytest.mark.parametrize("is_listed", [False, True])
def test_merge_takes_the_paths_and_the_options_of_the_run(capfd, is_listed):
    Path("list.txt").write_text("\n".join(NAMES[:6]))
    folder = mapped(capfd, six_images(), *["--image_list_path", "list.txt"] * is_listed)
    report = json.loads((folder / "semigen.json").read_text())
    (folder / "semigen.json").write_text(json.dumps(report | {"check": suspect("fold")}))
    write_page([folder], Path("report.html"), photos=SOURCES.photos)
    (words,) = commands_in(Path("report.html").read_text())
    assert str(Path.cwd() / "mapped.db") in words and ("--project_path" in words) != is_listed
    done = run_here(capfd, *words[1:], "--Mapper.num_threads", 1, "--Mapper.extract_colors", 0)
    assert done.returncode == 0, done.stderr


def test_images_without_a_pair_are_told_apart_by_the_stage_that_failed(capfd):
    whole = zigzag(6)
    for first in range(2):
        whole.add_tracks([first, first + 1, first + 2], 120)
    whole.add_keypoints(4, np.full((100, 2), 50.0))
    page = page_of([mapped(capfd, whole)], None)
    _, lead = lead_of(page)
    assert "Match more pairs, for 1 image. 0004.jpg is left out: it was never matched." in lead
    assert "Run a matcher, such as <code>colmap exhaustive_matcher</code>." in lead
    assert "Fix the file, for 1 image. 0005.jpg is left out: it has no features." in lead
    assert "<td>0005.jpg</td><td>no verified pair</td><td>It has no features</td>" in page


@pytest.mark.parametrize(("num_images", "is_needed"), [(0, False), (2, True)])
def test_rematched_database_is_asked_for_only_if_the_model_needs_it(capture, num_images, is_needed):
    saved = Path.cwd() / "saved.db"
    saved.touch()
    found = {"num_images": num_images, "num_pairs": 3, "num_keypoints": 0, "database": str(saved)}
    keys = {"rematch": found, "check": SOUND | {"verdict": "unchecked"}}
    page = page_of(store(capture, [range(9)], **keys))
    (words,) = commands_in(page)
    assert words[1:4] == [
        "check",
        "--database_path",
        str(saved if is_needed else Path.cwd() / "database.db"),
    ]
    assert (f"needs {saved}" in page) == is_needed and "has run already" in page


def test_figures_are_those_of_known_points(capture):
    """Tracks of 2, 2 and 3 images, whose keypoints are 0.5, 1 and 3 pixels off."""
    (folder,) = store(capture, [range(10)])
    model = capture.model(range(10))
    images = [model.find_image_with_name(name) for name in NAMES[:3]]
    point = np.append(center_of(capture.poses[1])[:2], 0)
    for image in images:
        pixel = image.project_point(point)
        image.points2D = [pycolmap.Point2D(pixel + np.array([0, off])) for off in (0.5, 1, 3)]
    for index, length in enumerate((2, 2, 3)):
        elements = [pycolmap.TrackElement(image.image_id, index) for image in images[:length]]
        model.add_point3D(point, pycolmap.Track(elements))
    model.write(folder)
    _, lead = lead_of(page_of([folder]))
    assert (
        "3 points, with a mean track length of 2.33 and a mean reprojection error of 1.50 px"
        in lead
    )
    model.point3D(1).xyz = 2 * center_of(capture.poses[1]) - point
    model.write(folder)
    assert "some lie behind a camera" in lead_of(page_of([folder]))[1]


def test_every_reason_has_a_remedy_and_the_manual_lists_it_there():
    root = Path(__file__).parents[2]
    core = root / "plugin/semigen"
    verdicts = re.findall(
        r'case Verdict::k\w+:\s+return "(\w+)"', (core / "estimators/problem.cc").read_text()
    )
    records = re.findall(r'char\* k\w+ = "(\w+)"', (core / "mapper/records.h").read_text())
    causes = re.findall(r'return \{"(\w+)",', (core / "quality/causes.cc").read_text())
    left_out = {code for codes in remedies.LEFT_OUT.values() for code in codes}
    assert left_out == {*verdicts, *records, *unused_photos._ADVICE, "removed"} - {"accepted"}
    assert {code for codes in remedies.NOT_VERIFIED.values() for code in codes} == set(causes)
    manual = (root / "docs/report.md").read_text()
    for remedy, codes in [*remedies.LEFT_OUT.items(), *remedies.NOT_VERIFIED.items()]:
        section = manual.split(f"### {remedy.value}\n")[1].split("\n#")[0]
        assert set(codes) <= set(re.findall(r"^\| `(\w+)` \|", section, re.M))


@pytest.mark.parametrize(
    ("advice", "remedy"),
    [
        ("Add a photo between a and b.", "MATCH"),
        ("The likely cause is that ", "CAMERA"),
        ("Move the camera between photos", "PHOTOS"),
        ("Remove its false pairs, or", "FALSE_PAIRS"),
    ],
)
def test_undetermined_image_goes_by_its_cause(advice, remedy):
    assert remedies.for_left_out({"reason": "undetermined", "advice": advice}).name == remedy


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
