"""Position priors give a distance where the matches give none, and move nothing that they fix."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pycolmap
import pyproj
import pytest
from captures import bumpy, center_of, flat, strip, zigzag
from PIL import ExifTags, Image
from running import error_of, run

import semigen
from semigen._features.flat_gps import add_gps_without_altitude
from semigen._io.priors import read_priors

USE_PRIORS = ("--Mapper.use_prior_position", 1)
NO_PLANES = ("--SemiGeneralized.allow_plane_only", 0)
METRES = 10  # For each unit of a capture, so that it is flown at 100 m.


def flight(ground, seed=0):
    capture = strip(9, ground=ground, seed=seed).match_pairs(count=150).locate(0.02)
    capture.positions *= METRES
    return capture


def errors_in_metres(capture, model):
    ours = [model.find_image_with_name(name).projection_center() for name in capture.names]
    return np.linalg.norm(ours - METRES * np.array(list(map(center_of, capture.poses))), axis=1)


def test_an_image_with_only_a_direction_is_placed(command):
    capture = flight(bumpy)
    assert command(capture, *NO_PLANES).model.num_reg_images() == 2
    outcome = command(capture, *USE_PRIORS, *NO_PLANES)
    assert errors_in_metres(capture, outcome.model).max() < 1
    sources = [image.get("distance_from") for image in outcome.report.values()]
    assert sources.count("position_priors") == 7


def in_degrees(positions):
    east, north, up = positions.T
    per_degree = 111195 * np.array([1, np.cos(np.radians(47))])
    return np.column_stack([47 + north / per_degree[0], 8 + east / per_degree[1], up])


def write_with_priors(capture, path, layout):
    """`layout` is "old", or COLMAP 4's name of a coordinate system. NaN is no position."""
    if layout == "old":
        return capture.write(path)
    positions, capture.positions = capture.positions, []
    with pycolmap.Database.open(capture.write(path)) as database:
        for name, position in zip(capture.names, positions, strict=True):
            data = database.read_image_with_name(name).data_id
            prior = pycolmap.PosePrior(corr_data_id=data, gravity=[0, 1, 0])
            if np.isfinite(position).all():
                prior.position, prior.coordinate_system = position, layout
            database.write_pose_prior(prior)
    return path


def test_gps_in_the_old_layout_is_read_as_degrees(command):
    capture = flight(bumpy)
    capture.positions = in_degrees(capture.positions)
    model = command(capture, *USE_PRIORS).model
    assert capture.step_scales(model) == pytest.approx(METRES, rel=0.02)


@pytest.mark.parametrize(
    ("layout", "flags"), [("old", []), ("WGS84", []), ("WGS84", ["--max_part_size", 10])]
)
def test_first_photos_without_a_fix_are_named_and_move_nothing(command, tmp_path, layout, flags):
    capture = zigzag(12).locate(0.005)
    for first in range(10):
        capture.add_tracks([first, first + 1, first + 2], 60)
    capture.positions = in_degrees(METRES * capture.positions)
    capture.positions[:3] = [[np.nan] * 3, [0, 0, 0], [0, 0, 96]]
    database = write_with_priors(capture, tmp_path / "gps.db", layout)
    before = database.read_bytes()
    done = run(*command.line(database, *USE_PRIORS, *flags))
    assert done.returncode == 0, done.stderr
    (line,) = (line for line in done.stdout.splitlines() if "no fix" in line)
    assert line.endswith(": 0001.jpg, 0002.jpg.")
    model = pycolmap.Reconstruction(command.output / "0")
    ours = np.array([model.find_image_with_name(n).projection_center() for n in capture.names])
    true = METRES * np.array(list(map(center_of, capture.poses)))
    assert ours[:, :2] == pytest.approx((true - true[3])[:, :2], abs=1)  # From the first fix.
    assert np.ptp(ours[:, 2] - true[:, 2]) < 1
    assert database.read_bytes() == before


@pytest.mark.parametrize("layout", ["old", "CARTESIAN"])
def test_a_cartesian_origin_is_a_position(tmp_path, layout):
    capture = flight(flat)
    capture.positions[:2] = [[0, 0, 0], [0, 0, 100]]
    expected = capture.positions.copy()
    database = write_with_priors(capture, tmp_path / "local.db", layout)
    assert np.array_equal(
        [one.position for one in read_priors(database).locations.values()], expected
    )


def test_gps_becomes_the_coordinates_that_colmap_gives_it(tmp_path):
    capture = flight(flat)
    capture.positions = in_degrees(100 * capture.positions)
    capture.positions[0] = [-33, 151, 0]  # The last fix before the flight out.
    fixes = capture.positions.copy()
    found = read_priors(write_with_priors(capture, tmp_path / "gps.db", "WGS84")).locations
    expected = pycolmap.GPSTransform(pycolmap.GPSTransformEllipsoid.WGS84).ellipsoid_to_enu(
        fixes, *fixes[1]
    )
    assert np.allclose([one.position for one in found.values()], expected, rtol=0, atol=1e-3)


def test_the_whole_covariance_of_colmap_3_11_counts(tmp_path):
    capture = strip(12).match_pairs(count=80)
    (tmp_path / "model").mkdir()
    capture.model(range(12)).write(tmp_path / "model")
    positions = np.array(list(map(center_of, capture.poses)))
    positions[1::4, 2] += 6
    positions[3::4, 2] -= 6
    for sigmas, is_sound in (([0.02, 0.02, 6], True), ([6, 0.02, 0.02], False)):
        path = capture.write(tmp_path / f"{is_sound}.db")
        with closing(sqlite3.connect(path)) as db, db:
            db.execute(
                "CREATE TABLE pose_priors (image_id INTEGER PRIMARY KEY NOT NULL, position BLOB, "
                "coordinate_system INTEGER NOT NULL, position_covariance BLOB)"
            )
            stated = np.diag(np.square(sigmas)).tobytes()
            rows = [(image, one.tobytes(), stated) for image, one in enumerate(positions, 1)]
            db.executemany("INSERT INTO pose_priors VALUES (?, ?, 1, ?)", rows)
        assert semigen.check(path, tmp_path / "model").sound == is_sound


def test_a_wild_fix_is_named_and_the_origin_is_recorded_and_kept(command, tmp_path):
    capture = zigzag(9).match_pairs(reach=2, count=100).locate(0.005)
    capture.positions = in_degrees(METRES * capture.positions)
    capture.positions[0] = [-33, 151, 0]
    origin = dict(zip(("latitude", "longitude", "altitude"), capture.positions[1], strict=True))
    database = write_with_priors(capture, tmp_path / "gps.db", "WGS84")
    said = run(*command.line(database, *USE_PRIORS)).stdout
    assert "far from their position priors, which are not used: 0000.jpg." in said
    aligned = command.output / "0"
    second = pycolmap.Reconstruction(aligned).find_image_with_name("0001.jpg")
    assert np.linalg.norm(second.projection_center()) < 0.5
    for folder in (aligned, command(database, "--input_path", aligned).folder):
        assert json.loads((folder / "semigen.json").read_text())["origin"] == origin


def test_one_fix_on_all_photos_is_named_and_the_model_is_called_unaligned(command, tmp_path):
    capture = flight(flat)
    capture.positions[:] = [47, 8, 400]
    done = run(*command.line(write_with_priors(capture, tmp_path / "gps.db", "WGS84"), *USE_PRIORS))
    assert done.returncode == 0, done.stderr
    assert "all the same position, so their priors are not used: 0000.jpg," in done.stdout
    assert "could not be aligned" in done.stdout
    assert "origin" not in json.loads((command.output / "0" / "semigen.json").read_text())


def test_priors_of_which_none_is_a_fix_are_refused(command, tmp_path):
    capture = flight(flat)
    capture.positions[:] = 0
    done = run(*command.line(write_with_priors(capture, tmp_path / "gps.db", "WGS84"), *USE_PRIORS))
    assert "no position priors" in error_of(done)
    assert "no fix" in done.stdout


@pytest.mark.parametrize("offset", [(45, 0, 0), (0, 150, 0), (900, -400, 300)])
def test_an_outlier_fix_moves_no_pose_that_the_matches_fix(command, offset):
    for outlier in (1, 6):
        capture = flight(flat)
        capture.positions[outlier] += offset
        outcome = command(capture, *USE_PRIORS)
        assert capture.errors(outcome.model).max() < 0.02
        assert errors_in_metres(capture, outcome.model).max() < 1.5


def test_an_outlier_fix_does_not_shift_a_model_that_colmap_makes_alone(command):
    capture = zigzag(9).locate(0.02)
    for first in range(7):
        capture.add_tracks([first, first + 1, first + 2], 110)
    capture.positions *= METRES
    capture.positions[5] += [300, 0, 50]
    assert errors_in_metres(capture, command(capture, *USE_PRIORS).model).max() < 0.5


def test_priors_that_agree_overrule_a_plane(command):
    # The ground steps up between two overlaps, so the plane gives a wrong distance there.
    capture = strip(12)
    edge = center_of(capture.poses[6])[0]
    capture.ground = lambda x, y: 1.5 * (x > edge)
    capture.match_pairs(count=150).locate(0.02).positions *= METRES
    assert errors_in_metres(capture, command(capture, *USE_PRIORS).model).max() < 1.5


@pytest.mark.parametrize("offset", [(70, 0, 0), (0, 150, 0)])
def test_an_outlier_fix_places_no_image(command, offset):
    capture = flight(bumpy)
    capture.positions[8] += offset
    outcome = command(capture, *USE_PRIORS, *NO_PLANES)
    assert not outcome.report[capture.names[8]]["registered"]
    assert outcome.model.num_reg_images() == 8


def test_priors_of_an_undefined_system_are_cartesian_as_in_colmap(tmp_path):
    capture = flight(flat)
    capture.positions = expected = capture.positions / 2000 + [1.5, 0.5, 0.8]
    priors = read_priors(write_with_priors(capture, tmp_path / "table.db", "UNDEFINED"))
    assert np.array_equal([one.position for one in priors.locations.values()], expected)
    assert "set their coordinate_system" in priors.describe_unused({})[0]


def test_the_recorded_coordinate_system_leads_back_to_the_gps(command, tmp_path):
    capture = zigzag(9).match_pairs(reach=2, count=100).locate(0.002)
    capture.positions = fixes = in_degrees(METRES * capture.positions)
    outcome = command(write_with_priors(capture, tmp_path / "gps.db", "WGS84"), *USE_PRIORS)
    system = json.loads((outcome.folder / "semigen.json").read_text())["coordinate_system"]
    center = outcome.model.find_image_with_name(capture.names[8]).projection_center()
    to_gps = pyproj.Transformer.from_crs(system["crs"], "EPSG:4326")
    latitude, longitude, height = to_gps.transform(*(center + system["offset"]))
    assert (latitude, longitude) == pytest.approx(fixes[8, :2], abs=5e-6)
    assert height == pytest.approx(fixes[8, 2], abs=0.5)


def test_gps_without_an_altitude_is_read_from_the_photos(tmp_path):
    capture = zigzag(3)
    exif = Image.Exif()
    exif[ExifTags.IFD.GPSInfo] = {1: "S", 2: (33, 30, 0), 3: "W", 4: (70, 15, 36)}
    Image.new("L", (8, 8)).save(tmp_path / capture.names[1], exif=exif)
    capture.positions = np.full((3, 3), np.nan)
    database = write_with_priors(capture, tmp_path / "gps.db", "WGS84")
    add_gps_without_altitude(database, tmp_path)
    with pycolmap.Database.open(database) as opened:
        assert opened.read_all_pose_priors()[1].position[:2] == pytest.approx([-33.5, -70.26])
    assert [one.has_height for one in read_priors(database).locations.values()] == [False]
