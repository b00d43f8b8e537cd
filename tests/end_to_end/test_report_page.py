"""The HTML report, in a real browser that can reach nothing."""

import html
import json

from captures import strip
from running import SEMIGEN, error_of, run

MARKUP = ["<img src=x onerror=document.title='ran'>.jpg", "</script><b>&amp;.jpg"]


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
    stored = json.dumps({"format": "semigen", "version": 1, "images": images})
    (tmp_path / "semigen.json").write_text(stored)
    assert run(SEMIGEN, "report", "--input_path", tmp_path).returncode == 0
    page = (tmp_path / "report.html").read_text()
    assert "<h1>4 of 5 images placed</h1>" in page
    assert "(images added: 2, removed: 1)" in page
    assert "Placed by another tool (2)" in page
    assert f"<td>{capture.names[2]}</td><td>removed</td>" in page
    assert page.count("<td>P3P+N</td>") == 2
    assert "<td>ambiguous</td>" not in page
    assert (tmp_path / "semigen.json").read_text() == stored
