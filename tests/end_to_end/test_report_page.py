"""The HTML report, in a real browser that can reach nothing, and the mapper's closing lines."""

import html
import json
import os

import pytest
from captures import strip, zigzag
from running import SEMIGEN, error_of, run

from semigen._cli.mapper import summarize
from semigen._report.page import write_page

MARKUP = ["<img src=x onerror=document.title='ran'>.jpg", "</script><b>&amp;.jpg"]
SOUND = {"verdict": "sound", "summary": "sound: 2 of its 2 pairs agree with it", "findings": []}
CAMERA = {"camera_id": 7, "prior_focal_length": 1020, "focal_length": 1000, "uncertainty": 0.004}
CONTRADICTED = CAMERA | {
    "prior_focal_length": 1500,
    "from_pairs": {"focal_length": 990, "uncertainty": 0.02, "contradicts_prior": True},
}


def suspect(first, second):
    detail = f"it is broken between {first} and {second}"
    return {
        "verdict": "suspect",
        "summary": f"suspect: {detail}",
        "findings": [{"kind": "break", "detail": detail, "images": [second]}],
        "pairs": [{"images": [first, second], "num_inliers": 99, "agrees": False, "error_deg": 61}],
    }


def store(folder, capture, members, **keys):
    """The true poses of `members`, with a report that has `keys`."""
    folder.mkdir(parents=True, exist_ok=True)
    capture.model(members).write(folder)
    placed = {"registered": True, "placed_by": "colmap"}
    absent = {"registered": False, "reason": "no_registered_neighbor"}
    images = [
        {"name": n} | (placed if i in members else absent) for i, n in enumerate(capture.names)
    ]
    report = {"format": "semigen", "version": 1, "images": images} | keys
    (folder / "semigen.json").write_text(json.dumps(report))
    return folder


def page_of(folder):
    write_page([folder], folder / "report.html")
    return (folder / "report.html").read_text()


def test_page_draws_offline_and_names_stay_text(command, tmp_path):
    capture = strip(6)
    capture.names[0], capture.names[5] = MARKUP
    for first in range(4):
        capture.add_tracks([first, first + 1], 150)
    folder = command(capture).folder
    assert run(SEMIGEN, "report", "--input_path", folder).returncode == 0
    browser = ["chromium", "--headless", "--no-sandbox", f"--user-data-dir={tmp_path / 'browser'}"]
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking"]
    software = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
    page = (folder / "report.html").as_uri()
    dom = run(
        *browser, *offline, *software, "--virtual-time-budget=5000", "--dump-dom", page
    ).stdout
    assert "<title>semigen report</title>" in dom
    assert "<h1>5 of 6 images placed</h1>" in dom
    assert f"<td>{html.escape(MARKUP[1], quote=False)}</td><td>no verified pair</td>" in dom
    assert "<img src=x" not in dom
    # Only a script that ran makes these.
    assert "<canvas" in dom.split('id="model"')[1]
    assert ">Link that rests on a plane</text>" in dom
    assert "<b>The model is sound:</b> 4 of its 4 pairs agree with it." in dom
    assert "<h2>Focal lengths</h2>" in dom


def test_report_of_a_newer_version_is_explained(command):
    folder = command(strip(3).match_pairs()).folder
    report = json.loads((folder / "semigen.json").read_text())
    assert (report["format"], report["version"]) == ("semigen", 1)
    (folder / "semigen.json").write_text(json.dumps(report | {"version": 2}))
    assert "newer semigen" in error_of(run(SEMIGEN, "report", "--input_path", folder))


def test_page_follows_a_model_that_another_tool_edited(tmp_path):
    capture = strip(5)
    capture.model([0, 1, 3, 4]).write(tmp_path)
    placed = {"registered": True, "placed_by": "semigen", "solver": "P3P+N"}
    images = [{"name": name} | placed for name in capture.names[:3]]
    images.append({"name": capture.names[3], "registered": False, "reason": "ambiguous"})
    stored = json.dumps({"format": "semigen", "version": 1, "images": images, "check": SOUND})
    (tmp_path / "semigen.json").write_text(stored)
    assert run(SEMIGEN, "report", "--input_path", tmp_path).returncode == 0
    page = (tmp_path / "report.html").read_text()
    assert "<h1>4 of 5 images placed</h1>" in page
    assert "(images added: 2, removed: 1)" in page
    assert "Placed by another tool (2)" in page
    assert f"<td>{capture.names[2]}</td><td>removed</td>" in page
    assert page.count("<td>P3P+N</td>") == 2
    assert "<td>ambiguous</td>" not in page
    assert "<b>The model is unchecked:</b> another tool has edited it" in page
    assert (tmp_path / "semigen.json").read_text() == stored


def test_page_shows_every_model_with_its_verdict(tmp_path):
    capture = strip(7)
    capture.names[4], capture.names[5] = MARKUP
    pairs = [{"images": capture.names[:2], "num_inliers": 80, "agrees": True}]
    store(tmp_path / "0", capture, range(4), check=SOUND | {"pairs": pairs}, cameras=[CONTRADICTED])
    store(tmp_path / "1", capture, range(3, 6), check=suspect(*MARKUP))
    assert run(SEMIGEN, "report", "--input_path", tmp_path).returncode == 0
    page = (tmp_path / "report.html").read_text()
    top = page.split("<section")[0]
    assert "<h1>6 of 7 images placed, in 2 models</h1>" in top
    assert "Model 0</a> (4 images) is sound:" in top
    assert "Model 1</a> (3 images) is suspect:" in top
    assert f"It is broken between {html.escape(MARKUP[0])}" in top
    assert not any(name in page for name in MARKUP)
    assert (page.count('class="plot"'), page.count("* plotly.js v")) == (2, 1)
    for trace in ("Pair that agrees", "Pair that disagrees (1)", "Named in a finding (1)"):
        assert page.count(trace) == 1
    assert "<td>1500 px</td><td>990 px ± 2.0%</td><td>1000 px</td><td>± 0.4%</td>" in page
    assert page.count("<td>no registered neighbor</td>") == 1
    assert "<h1>4 of 7 images placed</h1>" in page_of(tmp_path / "0")


def test_report_of_the_first_release_has_no_verdict(tmp_path):
    page = page_of(store(tmp_path, strip(3), range(3)))
    assert "<b>The model is unchecked:</b> an earlier semigen" in page


@pytest.mark.parametrize("edit", ["focal length", "later"])
def test_verdict_goes_with_an_edit_that_keeps_the_images(tmp_path, edit):
    capture = strip(3)
    store(tmp_path, capture, range(3), check=suspect(*capture.names[:2]), cameras=[CAMERA])
    assert "The model is suspect" in page_of(tmp_path)
    if edit == "focal length":
        capture.camera.focal_length = 1050
    else:
        os.utime(tmp_path / "semigen.json", (1e9, 1e9))
    capture.model(range(3)).write(tmp_path)
    page = page_of(tmp_path)
    assert "<b>The model is unchecked:</b> another tool has edited it" in page
    for stale in ("broken between", "Pair that disagrees", "Focal lengths"):
        assert stale not in page


def test_continued_model_has_the_new_runs_verdict_in_its_report_and_last_line(command, tmp_path):
    capture = zigzag(5).match_pairs(reach=2, count=120)
    stale = {"check": suspect(*capture.names[:2]), "cameras": [CONTRADICTED]}
    given = store(tmp_path / "given", capture, range(4), **stale)
    done = run(*command.line(command.write(capture), "--input_path", given))
    assert done.returncode == 0
    report = json.loads((command.output / "semigen.json").read_text())
    assert report["check"]["verdict"] == "sound"
    assert [camera["prior_focal_length"] for camera in report["cameras"]] == [1000]
    assert done.stdout.endswith(f"; {report['check']['summary']}\n")


def test_last_line_is_the_largest_models_and_names_a_suspect_one(tmp_path, capsys):
    capture = strip(6)
    broken = suspect(*capture.names[4:])
    first = store(tmp_path / "0", capture, range(4), check=SOUND, cameras=[CONTRADICTED])
    second = store(tmp_path / "1", capture, range(4, 6), check=broken, cameras=[CONTRADICTED])
    summarize([first, second], tmp_path / "log")
    camera, other, last = capsys.readouterr().out.splitlines()
    assert all(f"{value} px" in camera for value in (1500, 990, 1000))
    assert other.startswith(f"{second}: 2 of 6") and other.endswith(broken["summary"])
    assert last.startswith(f"{first}: 4 of 6")
    assert last.endswith(f"{SOUND['summary']}. Suspect among the other models: {second}")


@pytest.mark.parametrize(
    ("priors", "lines"), [([1090, None], 0), ([1200, 850, 1000], 2), ([1200] * 30, 1)]
)
def test_focal_lengths_far_from_their_priors_are_told_briefly(tmp_path, capsys, priors, lines):
    cameras = [CAMERA | {"camera_id": i, "prior_focal_length": f} for i, f in enumerate(priors)]
    summarize([store(tmp_path, strip(3), range(3), cameras=cameras)], tmp_path / "log")
    told = capsys.readouterr().out.splitlines()[:-1]
    assert len(told) == lines
    assert all("1200 px, but it has 1000 px" in line for line in told[:1])
