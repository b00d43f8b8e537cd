"""Copies of one object must not fold the model, on either host."""

import json
import shutil

import pycolmap
import pytest
from captures import look_alikes
from running import SEMIGEN, Outcome, run

import semigen


def report_of(outcome):
    return json.loads((outcome.folder / "semigen.json").read_text())


def rejected_in(report):
    return {tuple(sorted(pair["images"])) for pair in report["rejected_pairs"]}


@pytest.mark.parametrize(("copies", "turn_deg"), [(2, 50), (2, 0), (3, 0), (3, 70)])
def test_copies_stay_apart_and_their_pairs_are_rejected(mapper, copies, turn_deg):
    capture = look_alikes(copies, turn_deg)
    outcome = mapper(capture)
    assert outcome.model.num_reg_images() == len(capture.poses)
    assert capture.errors(outcome.model).max() < 0.05
    report = report_of(outcome)
    assert report["check"]["verdict"] == "sound"
    assert rejected_in(report) <= capture.false_pairs
    assert len(rejected_in(report)) > 0.9 * len(capture.false_pairs)


def test_a_folded_model_is_found_and_merge_mends_it(command, tmp_path):
    capture = look_alikes(2, 50)
    database = command.write(capture)
    folded = command(database, ours=False)
    assert capture.errors(folded.model).max() > 1
    (tmp_path / "models").mkdir()
    shutil.copytree(folded.folder, tmp_path / "models" / "0")
    (tmp_path / "true").mkdir()
    capture.model(range(len(capture.poses))).write(tmp_path / "true")
    assert semigen.check(database, tmp_path / "true").sound

    found = semigen.check(database, folded.folder).findings[0]
    assert found.kind == "fold"
    assert {capture.names[1], capture.names[-2]} <= set(found.images)

    paths = ["--database_path", database, "--input_path", folded.folder]
    done = run(SEMIGEN, "register", *paths, "--output_path", tmp_path / "registered")
    assert "semigen merge" in done.stdout
    kept = pycolmap.Reconstruction(tmp_path / "registered")
    for image in folded.model.images.values():
        assert (kept.image(image.image_id).projection_center() == image.projection_center()).all()

    (mended,) = semigen.merge(database, tmp_path / "registered", tmp_path / "mended").values()
    assert mended.num_reg_images() == len(capture.poses)
    assert capture.errors(mended).max() < 0.05


def indistinguishable(turn_deg=50, seed=0):
    """Two copies with bare ground around them, and a chain of photos from one to the other."""
    return look_alikes(2, turn_deg, bare_radius=7, seed=seed)


@pytest.mark.parametrize("how", [(50, 0), (0, 4)])
def test_where_nothing_tells_the_copies_apart_no_image_is_wrong_without_a_warning(mapper, how):
    capture = indistinguishable(*how)
    mapper(capture)
    for folder in mapper.output.glob("[0-9]*"):
        outcome = Outcome(folder, "")
        if outcome.model.num_reg_images() < 3 or capture.errors(outcome.model).max() < 0.1:
            continue
        placed = [image for image in outcome.report.values() if image["registered"]]
        assert report_of(outcome)["check"]["verdict"] == "suspect"
        assert any("The pair of" in image.get("advice", "") for image in placed)


def test_position_priors_tell_the_copies_apart(command):
    capture = indistinguishable().locate(0.3)
    outcome = command(capture, "--Mapper.use_prior_position", 1)
    assert outcome.model.num_reg_images() == len(capture.poses)
    assert capture.errors(outcome.model).max() < 0.1
