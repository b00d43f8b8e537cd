"""What the releases promised: their names and flags work, and what they stored opens.

Each release wrote the files in its folder for the first four images of `capture`, but for
stages.json, which tests/end_to_end/test_workspace.py reads.
"""

import inspect
import json
import shutil

import pycolmap
import pytest
from captures import zigzag
from running import ROOT, SEMIGEN, run, run_here

import semigen

RELEASED = ROOT / "tests" / "released"
RELEASES = ["ef6abe8", "b2bf53d", "d207af6"]
STATUS = {"status", "status_reason", "advice", "final_uncertainty", "cam_from_world"}


def read(path):
    return json.loads(path.read_text())


INTERFACES = {release: read(RELEASED / release / "interface.json") for release in RELEASES}


def each(part):
    return [(release, name) for release in RELEASES for name in INTERFACES[release][part]]


def fields(value, path=""):
    """The path of every field, at any depth."""
    if isinstance(value, list):
        return {field for item in value for field in fields(item, path)}
    items = value.items() if isinstance(value, dict) else []
    return {path}.union(*(fields(item, f"{path}/{key}") for key, item in items))


def model_of(capture, report):
    """With the report's poses and cameras, if it has any. Other ones would count as an edit."""
    model = capture.model(range(4), camera_id=1)
    for image in report["images"]:
        if "cam_from_world" in image:
            w, x, y, z, *translation = image["cam_from_world"]
            pose = pycolmap.Rigid3d(pycolmap.Rotation3d([x, y, z, w]), translation)
            model.find_image_with_name(image["name"]).frame.rig_from_world = pose
    for camera in report.get("cameras", []):
        if "params" in camera:
            model.camera(camera["camera_id"]).params = camera["params"]
    return model


@pytest.fixture
def capture():
    return zigzag(6).match_pairs(reach=2, count=120)


def test_python_names_are_public():
    for release in RELEASES[1:]:
        assert set(INTERFACES[release]["names"]) <= set(semigen.__all__)
    assert semigen.Check("sound", "sound", []).sound


@pytest.mark.parametrize(("release", "name"), each("parameters"))
def test_python_names_take_their_arguments(release, name):
    module = semigen.solvers if name.startswith("solvers.") else semigen
    signature = inspect.signature(getattr(module, name.removeprefix("solvers.")))
    released = INTERFACES[release]["parameters"][name]
    assert list(signature.parameters)[: len(released)] == released
    count = INTERFACES[release].get("num_positional", {}).get(name, 0)
    signature.bind(*released[:count], **dict.fromkeys(released[count:]))


@pytest.mark.parametrize(("release", "command"), each("flags"))
def test_commands_have_their_flags(release, command):
    listed = run(SEMIGEN, command, "--help").stdout.replace(",", " ").split()
    assert set(INTERFACES[release]["flags"][command].split()) <= set(listed)


@pytest.mark.parametrize("release", RELEASES)
def test_stored_report_opens_and_is_carried_on(release, capture, command, tmp_path):
    model_of(capture, read(RELEASED / release / "semigen.json")).write(tmp_path)
    shutil.copyfile(RELEASED / release / "semigen.json", tmp_path / "semigen.json")
    stored = read(tmp_path / "semigen.json")["images"]
    assert run(SEMIGEN, "report", "--input_path", tmp_path).returncode == 0
    page = (tmp_path / "report.html").read_text()
    assert f"4 of {len(stored)} images" in page
    has_statuses = "status" in stored[0]
    assert ("Verified (4)" if has_statuses else "Placed by semigen (") in page
    assert ("error ellipsoid" in page) == has_statuses
    assert has_statuses or "Not verified" not in page
    report = command(capture, "--input_path", tmp_path).report
    earlier = [image for image in stored if "references" in image]
    assert len(earlier) == 2
    for image in earlier:
        kept = {key: value for key, value in report[image["name"]].items() if key not in STATUS}
        given = {key: value for key, value in image.items() if key not in STATUS}
        assert kept == given | {"placed_by": "input"}


@pytest.mark.parametrize("release", RELEASES[1:])
def test_stored_project_repeats_its_run_with_every_released_field(
    release, capture, tmp_path, monkeypatch, capfd
):
    monkeypatch.chdir(tmp_path)
    capture.write(tmp_path / "database.db")
    (tmp_path / "list.txt").write_text("\n".join(capture.names[:4]))
    project = ["--project_path", RELEASED / release / "project.ini"]
    assert run_here(capfd, "mapper", *project, "--output_path", "sparse").returncode == 0
    written = tmp_path / "sparse" / "0"
    released = (RELEASED / release / "project.ini").read_text().splitlines()
    lines = (written / "project.ini").read_text().replace(f"{tmp_path}/", "").splitlines()
    assert set(released) <= set(lines)
    paths = ["--input_path", written, "--output_path", "check.json"]
    assert run_here(capfd, "check", *project, *paths).returncode == 0
    for path in (written / "semigen.json", tmp_path / "check.json"):
        old, new = read(RELEASED / release / path.name), read(path)
        assert (new["format"], new["version"]) == (old["format"], old["version"])
        assert fields(old) <= fields(new)
