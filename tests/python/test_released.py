"""What release ef6abe8 promised: its names and flags work, and what it stored opens."""

import inspect
import json

import pytest
from captures import zigzag
from running import ROOT, SEMIGEN, run

import semigen

RELEASE = ROOT / "tests" / "released" / "ef6abe8"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())


@pytest.mark.parametrize("name", INTERFACE["parameters"])
def test_python_names_take_their_arguments(name):
    module = semigen.solvers if name.startswith("solvers.") else semigen
    parameters = inspect.signature(getattr(module, name.removeprefix("solvers."))).parameters
    released = INTERFACE["parameters"][name]
    assert list(parameters)[: len(released)] == released
    assert all(p.default is not p.empty for p in list(parameters.values())[len(released) :])


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_commands_have_their_flags(command):
    listed = run(SEMIGEN, command, "--help").stdout.replace(",", " ").split()
    assert set(INTERFACE["flags"][command].split()) <= set(listed)


def test_stored_report_opens_and_is_carried_on(command, tmp_path):
    capture = zigzag(6).match_pairs(reach=2, count=120)
    capture.model(range(4)).write(tmp_path)
    stored = (RELEASE / "semigen.json").read_text()
    (tmp_path / "semigen.json").write_text(stored)
    assert run(SEMIGEN, "report", "--input_path", tmp_path).returncode == 0
    assert "4 of 6 images" in (tmp_path / "report.html").read_text()
    report = command(capture, "--input_path", tmp_path).report
    earlier = [image for image in json.loads(stored)["images"] if "references" in image]
    assert len(earlier) == 2
    for image in earlier:
        assert report[image["name"]] == image | {"placed_by": "input"}
