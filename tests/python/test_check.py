"""`semigen check` and `semigen.check`, on true poses and on poses with one known fault."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pycolmap
import pytest
from captures import center_of, strip, zigzag
from running import SEMIGEN, contents, error_of, run

import semigen

ELSEWHERE = pycolmap.Sim3d(37.0, pycolmap.Rotation3d([0.4, -2.0, 1.1]), [5e5, -4e6, 300.0])


def street(count=8, **options):
    return strip(count, overlap=0.6, **options).match_pairs(count=120)


def hills(x, y):
    """Smooth, so that neighbouring pixels have nearly the same depth."""
    return np.sin(0.9 * x) * np.cos(0.7 * y)


def moved(capture, first, turn_deg=0.0, scale=1.0):
    """The poses, with those from `first` on turned and scaled about the image before."""
    pivot = center_of(capture.poses[first - 1])
    rotation = pycolmap.Rotation3d(np.radians([0, 0, turn_deg]))
    motion = pycolmap.Sim3d(scale, rotation, pivot - scale * (rotation * pivot))
    return capture.poses[:first] + [motion.transform_camera_world(p) for p in capture.poses[first:]]


def broken_street():
    capture = street()
    capture.poses = moved(capture, 5, turn_deg=60)
    return capture


def write_model(capture, folder, **options):
    folder.mkdir(parents=True)
    capture.model(range(len(capture.poses)), **options).write(folder)
    return folder


def store(capture, folder, **options):
    return capture.write(folder / "database.db"), write_model(capture, folder / "model", **options)


def check(database, model, *flags):
    return run(SEMIGEN, "check", "--database_path", database, "--input_path", model, *flags)


def kinds(result):
    return [finding.kind for finding in result.findings]


def test_true_model_is_sound(tmp_path):
    database, model = store(street(), tmp_path)
    done = check(database, model)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith(f"{model} is sound: 7 of its 7 pairs agree with it. Images: ")
    assert "0 verified, 8 assumed" in done.stdout and "resting on a plane" in done.stdout


@pytest.mark.parametrize(
    "options",
    [
        {"first_id": 1, "step": 1, "camera_id": 1},
        {"first_id": 8, "step": -1, "camera_id": 2},
        {"world_from_truth": ELSEWHERE},
        {"world_from_truth": pycolmap.Sim3d(1e-4, pycolmap.Rotation3d([3.0, 0, 0]), [0, 0, 0])},
    ],
    ids=["same ids", "reversed ids", "far and large", "tiny"],
)
def test_frame_scale_and_ids_do_not_matter(tmp_path, options):
    result = semigen.check(*store(zigzag(6).match_pairs(reach=2, count=120), tmp_path, **options))
    assert (result.sound, result.verdict, result.findings) == (True, "sound", [])
    assert result.summary.startswith("sound: 9 of its 9 pairs agree with it. Images: ")


def test_text_model_of_some_images_is_sound(tmp_path):
    capture = street()
    capture.model(range(2, 7)).write_text(tmp_path)
    result = semigen.check(str(capture.write(tmp_path / "database.db")), str(tmp_path))
    assert result.summary.startswith("sound: 4 of its 4 pairs agree with it. Images: ")


def test_broken_street_is_suspect_and_the_inputs_stay(tmp_path):
    capture = broken_street()
    database, model = store(capture, tmp_path)
    before = contents(tmp_path)
    done = check(database, model)
    assert (done.returncode, done.stderr) == (2, "")
    assert done.stdout.startswith(f"{model} is suspect")
    assert "between 0004.jpg and 0005.jpg" in done.stdout
    assert "images: 0005.jpg, 0006.jpg, 0007.jpg\n" in done.stdout
    result = semigen.check(database, model)
    assert (result.sound, result.verdict, kinds(result)) == (False, "suspect", ["break"])
    assert result.findings[0].images == capture.names[5:]
    assert "by 60 degrees" in result.summary
    assert contents(tmp_path) == before


@pytest.mark.parametrize("false_pair", [(0, 6), (2, 5)])
def test_one_false_pair_beside_strong_true_ones_is_sound(tmp_path, false_pair):
    capture = zigzag(7).match_pairs(reach=2, count=150)
    capture.add_tracks(false_pair, 40, poses=[capture.poses[1], capture.poses[0]])
    result = semigen.check(*store(capture, tmp_path))
    assert result.summary.startswith("sound: 11 of its 12 pairs agree with it. Images: ")


@pytest.mark.parametrize("scale", [1.0, 0.6, 1.5])
def test_scale_step_shows_where_two_pairs_overlap_in_their_shared_image(tmp_path, scale):
    capture = strip(6, overlap=0.75, ground=hills).match_pairs(count=300)
    capture.poses = moved(capture, 4, scale=scale)
    result = semigen.check(*store(capture, tmp_path))
    assert kinds(result) == ([] if scale == 1 else ["scale_step"])
    for finding in result.findings:
        assert "the scale changes at 0003.jpg" in finding.detail
        assert sorted(finding.images) == capture.names[2:5]


@pytest.mark.parametrize("factor", [0.7, 1.4])
def test_wrong_focal_length_over_relief_is_suspect(tmp_path, factor):
    capture = zigzag(8).match_pairs(reach=2, count=150)
    database = capture.write(tmp_path / "database.db")
    capture.camera.params = capture.camera.params * [factor, factor, 1, 1]
    result = semigen.check(database, write_model(capture, tmp_path / "model"))
    (finding,) = (one for one in result.findings if one.kind == "focal_length")
    assert sorted(finding.images) == capture.names
    called_for = float(finding.detail.split(" times")[0].split()[-1])
    assert called_for == pytest.approx(1 / factor, rel=0.1)


def in_columns(database, fixes):
    """As COLMAP 3.9 and earlier store them."""
    with closing(sqlite3.connect(database)) as db, db:
        db.executemany(
            "UPDATE images SET prior_tx = ?, prior_ty = ?, prior_tz = ? WHERE image_id = ?",
            [(*fix, image) for image, fix in enumerate(fixes.tolist(), 1)],
        )


def by_image(database, fixes):
    """As COLMAP 3.10 stores them."""
    with closing(sqlite3.connect(database)) as db, db:
        db.execute(
            "CREATE TABLE pose_priors (image_id INTEGER PRIMARY KEY NOT NULL, position BLOB, "
            "coordinate_system INTEGER NOT NULL)"
        )
        rows = [(image, fix.tobytes()) for image, fix in enumerate(fixes, 1)]
        db.executemany("INSERT INTO pose_priors VALUES (?, ?, 0)", rows)


def by_sensor(database, fixes):
    """As the installed COLMAP stores them."""
    with pycolmap.Database.open(database) as db:
        for image, fix in enumerate(fixes, 1):
            prior = pycolmap.PosePrior(position=fix)
            prior.coordinate_system = pycolmap.PosePriorCoordinateSystem.WGS84
            prior.corr_data_id = db.read_image(image).data_id
            db.write_pose_prior(prior)


def gps_of(poses):
    """Latitude, longitude and height to 2 m, where a unit of the capture is 10 m."""
    metres = 10 * np.array([center_of(pose) for pose in poses])
    east, north, up = (metres + np.random.default_rng(0).normal(0, 2, metres.shape)).T
    per_degree = 111_200
    longitude = 8 + east / (per_degree * np.cos(np.radians(47)))
    return np.column_stack([47 + north / per_degree, longitude, 400 + up])


@pytest.mark.parametrize("write_fixes", [in_columns, by_image, by_sensor])
def test_model_far_from_its_gps_is_suspect(tmp_path, write_fixes):
    capture = street(12)
    database, model = store(capture, tmp_path, world_from_truth=ELSEWHERE)
    write_fixes(database, gps_of(moved(capture, 8, turn_deg=70)))
    before = contents(tmp_path)
    result = semigen.check(database, model)
    assert kinds(result) == ["positions"]
    assert result.findings[0].images == capture.names[8:]
    assert contents(tmp_path) == before


@pytest.mark.parametrize("write_fixes", [in_columns, by_image, by_sensor])
def test_one_outlier_fix_is_sound(tmp_path, write_fixes):
    capture = street(12)
    database, model = store(capture, tmp_path, world_from_truth=ELSEWHERE)
    fixes = gps_of(capture.poses)
    fixes[3] += [0.02, -0.01, 500]
    write_fixes(database, fixes)
    assert semigen.check(database, model).findings == []


def test_other_components_of_the_database_do_not_matter(tmp_path):
    capture = street(12)
    del capture.matches[5, 6]
    model = tmp_path / "model"
    model.mkdir()
    capture.model(range(6)).write(model)
    among_others = semigen.check(capture.write(tmp_path / "both.db"), model)
    capture.matches = {pair: found for pair, found in capture.matches.items() if max(pair) < 6}
    assert among_others == semigen.check(capture.write(tmp_path / "alone.db"), model)
    assert among_others.sound
    assert len(among_others.statuses) == 6


def test_output_has_every_model_of_a_folder(tmp_path):
    database = street().write(tmp_path / "database.db")
    folders = [
        write_model(capture, tmp_path / "sparse" / str(number))
        for number, capture in enumerate([street(), broken_street()])
    ]
    output = tmp_path / "verdict.json"
    assert check(database, tmp_path / "sparse", "--output_path", output).returncode == 2
    written = json.loads(output.read_text())
    sound, suspect = written.pop("models")
    assert written == {"format": "semigen-check", "version": 1, "verdict": "suspect"}
    assert [sound["path"], suspect["path"]] == [str(folder) for folder in folders]
    assert (sound["verdict"], sound["findings"]) == ("sound", [])
    assert (suspect["num_pairs"], suspect["num_agreeing_pairs"]) == (7, 6)
    assert [finding["kind"] for finding in suspect["findings"]] == ["break"]
    (pair,) = (pair for pair in suspect["pairs"] if not pair["agrees"])
    assert pair["images"] == ["0004.jpg", "0005.jpg"]
    assert pair["error_deg"] == pytest.approx(60, abs=3)


def test_users_errors_are_one_line(tmp_path):
    database, model = store(street(3), tmp_path)
    before = contents(tmp_path)
    assert "missing.db" in error_of(check(tmp_path / "missing.db", model))
    assert "not a COLMAP model" in error_of(check(database, tmp_path))
    assert "--input_path" in error_of(run(SEMIGEN, "check", "--database_path", database))
    for output in (database, model / "images.bin"):
        assert "one of the inputs" in error_of(check(database, model, "--output_path", output))
    assert contents(tmp_path) == before


def test_database_of_something_else_is_an_error(tmp_path):
    capture = street(3)
    model = write_model(capture, tmp_path / "model")
    with pytest.raises(semigen.InputError, match=r"0002\.jpg is in the model"):
        semigen.check(street(2).write(tmp_path / "fewer.db"), model)
    unmatched = street(5)
    unmatched.matches = {(3, 4): unmatched.matches[3, 4]}
    with pytest.raises(semigen.InputError, match="no usable pair"):
        semigen.check(unmatched.write(tmp_path / "unmatched.db"), model)
    capture.camera.height //= 2
    with pytest.raises(semigen.InputError, match="another shape"):
        semigen.check(capture.write(tmp_path / "smaller.db"), model)
