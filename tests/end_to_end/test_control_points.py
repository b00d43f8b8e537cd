"""Ground control points, on both hosts and in each command."""

import json

import numpy as np
import pycolmap
import pyproj
import pytest
from captures import zigzag
from control import ORIGIN, center_errors, targets, write_list
from running import SEMIGEN, error_of, run

import semigen

COUNT = 12
PLACES = [(3 * k + 1.5, 4 * (k % 2) - 0.25) for k in range(8)]


@pytest.fixture
def capture():
    made = zigzag(COUNT)
    for first in range(COUNT - 2):
        made.add_tracks([first, first + 1, first + 2], 60)
    return made


def report_in(folder):
    return json.loads((folder / "semigen.json").read_text())


def largest_error(capture, folder):
    errors = center_errors(capture, folder, report_in(folder)["coordinate_system"]["offset"])
    assert len(errors) == COUNT
    return np.linalg.norm(list(errors.values()), axis=1).max()


def test_the_model_is_in_metres_near_the_origin_and_a_blunder_is_named(mapper, capture, tmp_path):
    points = targets(capture, PLACES)
    points[2].position[0] += 4
    flags = ["--gcp_path", write_list(tmp_path / "gcp.txt", points), "--gcp_check_points", "gcp5"]
    outcome = mapper(capture, *flags, "--gcp_accuracy", "0.02,0.03")
    assert largest_error(capture, outcome.folder) < 0.5
    assert np.abs(outcome.model.compute_centroid()).max() < 200
    found = report_in(outcome.folder)["georeference"]
    assert [point["name"] for point in found["points"] if not point["used"]] == ["gcp2", "gcp5"]
    assert found["verdict"] == "good"
    assert found["gcp_accuracy"] == {"horizontal": 0.02, "vertical": 0.03}
    assert found["rms"]["check_points"]["horizontal"] < 0.2


def test_a_malformed_list_stops_the_run_before_it_maps(mapper, capture, tmp_path):
    listed = write_list(tmp_path / "gcp.txt", targets(capture, PLACES))
    listed.write_text(listed.read_text().replace(" 0001.jpg", "x 0001.jpg", 1))
    done = run(*mapper.line(mapper.write(capture), "--gcp_path", listed))
    assert done.returncode == 1
    assert "gcp.txt, line 5: im_y is" in done.stderr
    assert not list(mapper.output.glob("*/images.bin"))


@pytest.mark.parametrize(
    ("header", "unit"),
    [("EPSG:4326", 1), ("EPSG:3857", 1), ("+proj=utm +zone=32 +datum=WGS84 +units=ft", 0.3048)],
)
def test_other_coordinates_go_to_their_utm_zone(command, capture, tmp_path, header, unit):
    points = targets(capture, PLACES)
    to_list = pyproj.Transformer.from_crs("EPSG:32632", header, always_xy=True)
    for point in points:
        point.position = [*to_list.transform(*point.position[:2]), point.position[2] / unit]
    outcome = command(capture, "--gcp_path", write_list(tmp_path / "gcp.txt", points, header))
    assert report_in(outcome.folder)["coordinate_system"]["crs"] == "EPSG:32632"
    assert largest_error(capture, outcome.folder) < 0.5


@pytest.mark.parametrize(
    ("header", "cause"), [("UTM", "line 1: 'UTM'"), ("EPSG:4326", "line 2: this is no")]
)
def test_a_wrong_coordinate_system_is_named(command, capture, tmp_path, header, cause):
    listed = write_list(tmp_path / "gcp.txt", targets(capture, PLACES), header)
    assert cause in error_of(run(*command.line(command.write(capture), "--gcp_path", listed)))


def test_degrees_under_a_metric_header_are_refused(mapper, capture, tmp_path):
    points = targets(capture, PLACES)
    to_list = pyproj.Transformer.from_crs("EPSG:32632", "EPSG:4326", always_xy=True)
    for point in points:
        point.position = [*to_list.transform(*point.position[:2]), point.position[2]]
    listed = write_list(tmp_path / "gcp.txt", points, "WGS84 UTM 32N")
    done = run(*mapper.line(mapper.write(capture), "--gcp_path", listed))
    assert done.returncode == 1
    assert "look like degrees" in done.stderr


@pytest.mark.parametrize(("header", "verdict"), [("EPSG: 32632", "good"), ("EPSG:32633", "poor")])
def test_the_photos_gps_shows_a_wrong_zone(capture, tmp_path, header, verdict):
    database = capture.write(tmp_path / "database.db")
    to_gps = pyproj.Transformer.from_crs("EPSG:32632", "EPSG:4326")
    with pycolmap.Database.open(database) as opened:
        prior = pycolmap.PosePrior(
            corr_data_id=opened.read_all_images()[0].data_id,
            position=[*to_gps.transform(*ORIGIN[:2]), 400],
            coordinate_system=pycolmap.PosePriorCoordinateSystem.WGS84,
        )
        opened.write_pose_prior(prior)
    listed = write_list(tmp_path / "gcp.txt", targets(capture, PLACES), header)
    checked = semigen.check(database, capture.model(range(COUNT)), gcp_path=listed)
    assert checked.georeference["verdict"] == verdict


def test_a_merge_ties_models_that_share_no_matches_and_the_check_agrees(capture, tmp_path):
    capture.matches = {(a, b): m for (a, b), m in capture.matches.items() if (a < 6) == (b < 6)}
    database = capture.write(tmp_path / "database.db")
    listed = write_list(tmp_path / "gcp.txt", targets(capture, PLACES))
    moved = pycolmap.Sim3d(3.0, pycolmap.Rotation3d([0.3, 1, 2]), [5, 6, 7])
    halves = [capture.model(range(6)), capture.model(range(6, COUNT), moved)]
    (model,) = semigen.merge(database, halves, tmp_path / "out", gcp_path=listed).values()
    assert largest_error(capture, tmp_path / "out/0") < 1
    checked = semigen.check(database, model, gcp_path=listed, gcp_accuracy=0.02)
    assert checked.sound
    assert checked.georeference["rms"]["control_points"]["count"] == len(PLACES)
    done = run(SEMIGEN, "check", "--database_path", database, "--input_path", tmp_path / "out/0")
    assert "Pass --gcp_path" in done.stdout


def test_too_few_points_are_in_the_last_line_the_file_and_the_page(command, capture, tmp_path):
    listed = write_list(tmp_path / "gcp.txt", targets(capture, PLACES[:2]))
    done = run(*command.line(command.write(capture), "--gcp_path", listed))
    assert "It is not georeferenced: it takes three control" in done.stdout.splitlines()[-1]
    report = report_in(command.output / "0")
    assert report["georeference"]["verdict"] == "none"
    assert "coordinate_system" not in report
    assert "is not georeferenced" in semigen.write_report(command.output, tmp_path).read_text()


def test_the_page_has_a_plan_until_the_model_is_moved(command, capture, tmp_path):
    listed = write_list(tmp_path / "gcp.txt", targets(capture, PLACES))
    outcome = command(capture, "--gcp_path", listed)
    page = semigen.write_report(outcome.folder, tmp_path).read_text()
    assert "A plan with the residuals" in page
    assert ">50 m</text>" in page
    model = outcome.model
    model.transform(pycolmap.Sim3d(1.0, pycolmap.Rotation3d(), ORIGIN))
    model.write(outcome.folder)
    assert "A plan with" not in semigen.write_report(outcome.folder, tmp_path).read_text()
