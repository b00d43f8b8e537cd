"""Position priors give a distance where the matches give none, and move nothing that they fix."""

import numpy as np
import pycolmap
import pytest
from captures import bumpy, center_of, flat, strip, zigzag
from running import error_of, run

from semigen._io.database import private_copy
from semigen._io.priors import prepare_priors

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
    with private_copy(database) as private, pycolmap.Database.open(private) as copy:
        assert prepare_priors(database, copy) == []
        assert np.array_equal([prior.position for prior in copy.read_all_pose_priors()], expected)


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
