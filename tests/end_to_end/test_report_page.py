"""The HTML report, in a real browser that can reach nothing, and the commands' closing lines."""

import html
import json
import os
import shutil
from unittest import mock

import numpy as np
import pycolmap
import pytest
from captures import center_of, strip, zigzag
from running import SEMIGEN, error_of, run, run_here

import semigen
from semigen import _core
from semigen._cli.mapper import summarize
from semigen._cluster.mapping import _task
from semigen._mapping.writer import Writer
from semigen._report.page import write_page
from semigen._report.plot import figure
from semigen._report.subject import read_subject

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


def status(name, reason=None, advice="", variances=(1e-4, 0, 0, 1e-4, 0, 1e-4)):
    sigmas = {"center": 0.001, "rotation_deg": 0.1, "center_covariance": list(variances)}
    why = {"status_reason": reason, "advice": advice} if reason else {}
    return {"status": name, "final_uncertainty": sigmas} | why


def store_judged(folder, capture, statuses, check=SOUND):
    placed = {"registered": True, "placed_by": "colmap"}
    images = [{"name": n} | placed | one for n, one in zip(capture.names, statuses, strict=True)]
    return store(folder, capture, range(len(images)), images=images, check=check)


def chain(count):
    """Images that tracks tie together, which leaves the last one without a match."""
    capture = zigzag(count)
    for first in range(count - 3):
        capture.add_tracks([first, first + 1, first + 2], 120)
    return capture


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
    program = next(filter(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    browser = [program, "--headless", "--no-sandbox", f"--user-data-dir={tmp_path / 'browser'}"]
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
    assert "<h2>Cameras</h2>" in dom
    assert ">95% error ellipsoid, " in dom
    assert ">Assumed (" in dom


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
    assert "Placed by semigen (2)" in page and "P3P+N" not in page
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
    assert "<td>1500 px</td><td>990 px ± 2.0%</td>" in page
    assert "<td>PINHOLE</td><td>fx 1000.0 ± 4.0, " in page.replace("\N{NO-BREAK SPACE}", " ")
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
    for stale in ("broken between", "Pair that disagrees", "<h2>Cameras"):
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


@pytest.mark.parametrize(("sigma", "scale"), [(0.001, "magnified"), (0.4, "true to scale")])
def test_ellipsoid_has_the_size_and_direction_that_its_legend_states(tmp_path, sigma, scale):
    capture = zigzag(4)
    first, second = map(center_of, capture.poses[:2])
    baseline = np.linalg.norm(second - first)
    along = (second - first) / baseline
    covariance = sigma**2 * (0.99 * np.outer(along, along) + 0.01 * np.eye(3))
    statuses = [status("verified", variances=covariance[np.triu_indices(3)])] * 4
    traces = figure(read_subject(store_judged(tmp_path, capture, statuses)), 1).data
    (cameras,) = (trace for trace in traces if trace.name == "Verified (4)")
    (outlines,) = (trace for trace in traces if "ellipsoid" in (trace.name or ""))
    assert scale in outlines.name
    factor = int(outlines.name.split()[-2]) if scale == "magnified" else 1
    centers, points = (np.column_stack([t.x, t.y, t.z]) for t in (cameras, outlines))
    one, other = np.argsort(cameras.text)[:2]
    step = centers[other] - centers[one]
    offsets = (np.split(points, 4)[one] - centers[one]) * baseline / np.linalg.norm(step)
    radii = np.linalg.norm(offsets, axis=1) / (2.7955 * sigma * factor)
    assert (np.nanmin(radii), np.nanmax(radii)) == pytest.approx((0.1, 1), rel=1e-3)
    reach = np.nanmax(offsets @ step) / np.linalg.norm(step)
    assert reach == pytest.approx(2.7955 * sigma * factor, rel=1e-3)
    assert "Placed by COLMAP" in cameras.text[0]
    assert "0.28% of the model's size" in cameras.text[0]


def test_images_that_are_not_verified_are_grouped_and_folded(tmp_path):
    capture = strip(22)
    capture.names[1], capture.names[2] = MARKUP
    statuses = [status("verified"), *[status("assumed", "drift", "Close a loop.")] * 6]
    statuses += [status("assumed", "single_pair", f"Match {i}.") for i in range(13)]
    statuses += [status("undetermined", "loose_link", MARKUP[0], [1e12, 0, 0, 1, 0, 1])]
    statuses += [status("undetermined", "loose_link", MARKUP[0], [None] * 6)]
    check = suspect(*capture.names[-2:])
    check["summary"] += ". Images: 1 verified, 19 assumed, 2 undetermined"
    page = page_of(store_judged(tmp_path, capture, statuses, check))
    assert "<p>Images: 1 verified, 19 assumed, 2 undetermined.</p>" in page
    assert all(name in page for name in ("Verified (1)", "Assumed (19)", "Undetermined (2)"))
    table = page.split("<h2>Not verified</h2>\n")[1].split("<h2>")[0]
    match, photos = table.split('<details class="remedy"')[1:]
    assert match.startswith("><summary><b>Match more pairs</b>: 15 images</summary>")
    assert "<td>0020.jpg, 0021.jpg</td><td>undetermined</td>" in match.split("<tr>")[2]
    assert photos.startswith(" open><summary><b>Add photos</b>: 6 images</summary>")
    assert f"<summary>{html.escape(MARKUP[0])} and 5 more</summary>" in photos
    assert "0000.jpg" not in table
    assert not any(name in page for name in MARKUP)
    assert figure(read_subject(tmp_path), 1).layout.scene.xaxis.range[1] < 2


def test_statuses_go_with_an_edit(tmp_path):
    capture = strip(4)
    store_judged(tmp_path, capture, [status("verified"), status("assumed", "drift", "Loop.")] * 2)
    capture.model(range(3)).write(tmp_path)
    page = page_of(tmp_path)
    assert "Placed by COLMAP (3)" in page
    for stale in ("Verified (", "Assumed (", "Not verified", "error ellipsoid", "95% bounds"):
        assert stale not in page


def test_damaged_uncertainty_is_named(tmp_path, capfd):
    store_judged(tmp_path, strip(2), [status("verified", variances="abcdef")] * 2)
    error = error_of(run_here(capfd, "report", "--input_path", tmp_path))
    assert "images[0].final_uncertainty.center_covariance[0]" in error


@pytest.mark.parametrize("credits_inputs", [False, True])
def test_an_input_models_statuses_are_never_carried_over(tmp_path, monkeypatch, credits_inputs):
    capture = zigzag(4).match_pairs(reach=2, count=120)
    old = {"placed_by": "semigen", "solver": "sH5", "image_id": 99}
    old |= status("assumed", "old", "Old.", [1] * 6)
    given = store_judged(tmp_path / "given", capture, [old] * 4)
    replace_seeds = Writer.replace_seeds

    def with_credit(writer, *results):
        writer.inputs.are_credited = credits_inputs
        replace_seeds(writer, *results)

    monkeypatch.setattr(Writer, "replace_seeds", with_credit)
    database = capture.write(tmp_path / "database.db")
    options = {"extract_colors": False, "num_threads": 1}
    semigen.incremental_mapping(database, "", tmp_path / "out", options, given)
    images = json.loads((tmp_path / "out/semigen.json").read_text())["images"]
    assert [image["image_id"] for image in images] == [1, 2, 3, 4]
    for image in images:
        assert image["solver"] == "sH5"
        assert image["placed_by"] == ("semigen" if credits_inputs else "input")
        assert image.get("status_reason") != "old" and image.get("advice") != "Old."
        assert image["final_uncertainty"] != old["final_uncertainty"]


def test_amended_report_tells_of_one_run_and_keeps_a_path_that_is_not_utf8(tmp_path):
    capture = strip(3)
    capture.names[2] = "\U0001f400\\udce9.jpg"
    join, apart = ({"joined": one, "first_image": capture.names[1]} for one in (True, False))
    first = store(tmp_path / "first", capture, range(2), models=[join, apart])
    last = store_judged(tmp_path / "caf\udce9", capture, [{"placed_by": "input"}] * 3)
    summary = {"database": str(last / "extended.db")}
    _core.note_rematching(last, [first, last], json.dumps(summary))
    for name in ("gone.jpg", "0.jpg"):
        photo = {"name": name, "image_id": None, "registered": False}
        _core.set_unused_photos(last, json.dumps([photo]))
    report = json.loads((last / "semigen.json").read_text())
    assert (report["rematch"], report["models"], report["check"]) == (summary, [join], SOUND)
    assert [(image["name"], image.get("placed_by")) for image in report["images"]] == [
        ("0.jpg", None),
        *zip(capture.names, ["colmap", "colmap", "input"], strict=True),
    ]


def test_report_that_cannot_be_written_or_read_is_named(tmp_path):
    folder = store(tmp_path / "caf\udce9", strip(2), range(2))
    path = folder / "semigen.json"
    before = path.read_bytes()
    (folder / "semigen.json.partial/in the way").mkdir(parents=True)
    with pytest.raises(OSError, match="cannot write") as raised:
        _core.note_rematching(folder, [folder], "{}")
    assert str(path) in str(raised.value) and path.read_bytes() == before
    path.write_bytes(before[:-9])
    (warning,) = _core.read_input_reports([folder, tmp_path]).warnings
    assert warning.startswith(f"{path} is not a semigen report")


def check_here(capfd, capture, folder, *flags):
    capture.model(range(len(capture.names))).write(folder)
    database = capture.write(folder / "database.db")
    done = run_here(capfd, "check", "--database_path", database, "--input_path", folder, *flags)
    return done, semigen.check(database, folder)


def test_check_counts_the_statuses_of_a_suspect_model(tmp_path, capfd):
    capture = chain(7)
    done, found = check_here(capfd, capture, tmp_path)
    assert (done.returncode, found.sound) == (2, False)
    assert done.stdout.endswith("\n  Images: 6 verified, 0 assumed, 1 undetermined\n")
    expected = ["verified"] * 6 + ["undetermined"]
    assert found.statuses == dict(zip(capture.names, expected, strict=True))


def test_check_says_briefly_what_would_help_and_ignores_verified_only(tmp_path, capfd):
    capture = strip(9).match_pairs()
    done, found = check_here(capfd, capture, tmp_path, "--SemiGeneralized.verified_only", 1)
    assert (done.returncode, found.sound) == (0, True)
    assert found.statuses == dict.fromkeys(capture.names, "assumed")
    verdict, *advice = done.stdout.splitlines()
    assert verdict.endswith(found.summary)
    assert 1 <= len(advice) <= 4 and advice[0].startswith("  For 000")
    assert "verified_only" not in run(SEMIGEN, "check", "--help").stdout


def test_run_that_keeps_no_model_says_why(command, tmp_path, monkeypatch):
    database = command.write(strip(5).match_pairs())
    error = error_of(run(*command.line(database, "--SemiGeneralized.verified_only", 1)))
    assert "no model was kept: each image was taken out, the last because" in error
    warnings = []
    monkeypatch.setattr("semigen._mapping.run.warn", warnings.append)
    options = pycolmap.IncrementalPipelineOptions(extract_colors=False, num_threads=1)
    ours = semigen.Options(verified_only=1)
    output = tmp_path / "sparse"
    assert semigen.incremental_mapping(database, "", output, options, semi_generalized=ours) == {}
    (warning,) = warnings
    assert "each image was taken out, the last because" in warning


def test_verified_only_comes_back_from_the_project_file(command):
    database = command.write(chain(6))
    first = command(database, "--SemiGeneralized.verified_only", 1).folder / "project.ini"
    second = command(database, "--project_path", first).folder / "project.ini"
    assert "verified_only=1" in second.read_text().splitlines()


def test_workers_leave_verified_only_to_the_merge():
    source = mock.Mock()
    ours = semigen.Options(verified_only=True, max_error=3)
    task = _task(source, {1}, {}, pycolmap.IncrementalPipelineOptions(), ours, 0)
    assert task.arguments[1] == semigen.Options(max_error=3)
