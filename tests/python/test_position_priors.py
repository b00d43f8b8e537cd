"""Position priors give a distance where the matches give none, and move nothing that they fix."""

import numpy as np
import pytest
from captures import bumpy, center_of, flat, strip, zigzag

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


def test_gps_in_the_old_layout_is_read_as_degrees(command):
    capture = flight(bumpy)
    east, north, up = capture.positions.T
    per_degree = 111195 * np.array([1, np.cos(np.radians(47))])
    capture.positions = np.column_stack([47 + north / per_degree[0], 8 + east / per_degree[1], up])
    model = command(capture, *USE_PRIORS).model
    assert capture.step_scales(model) == pytest.approx(METRES, rel=0.02)


@pytest.mark.parametrize("offset", [(45, 0, 0), (0, 150, 0), (900, -400, 300)])
def test_a_wild_fix_moves_no_pose_that_the_matches_fix(command, offset):
    for wild in (1, 6):
        capture = flight(flat)
        capture.positions[wild] += offset
        outcome = command(capture, *USE_PRIORS)
        assert capture.errors(outcome.model).max() < 0.02
        assert errors_in_metres(capture, outcome.model).max() < 1.5


def test_a_wild_fix_does_not_shift_a_model_that_colmap_makes_alone(command):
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
def test_a_wild_fix_places_no_image(command, offset):
    capture = flight(bumpy)
    capture.positions[8] += offset
    outcome = command(capture, *USE_PRIORS, *NO_PLANES)
    assert not outcome.report[capture.names[8]]["registered"]
    assert outcome.model.num_reg_images() == 8
