"""Both hosts on scenes in which each step looks right and the whole could be wrong."""

import itertools
import json

import numpy as np
import pycolmap
import pytest
from captures import HEIGHT, Capture, center_of, look_down, strip, zigzag


def assert_sound(capture, outcome, tolerance):
    assert outcome.model.num_reg_images() == len(capture.poses)
    assert capture.errors(outcome.model).max() < tolerance
    check = json.loads((outcome.folder / "semigen.json").read_text())["check"]
    assert check["verdict"] == "sound"
    return check


def ring(count, ground):
    rng = np.random.default_rng(0)
    angles = 2 * np.pi * np.arange(count) / count
    radius = 7.0 * count / (2 * np.pi)
    centers = [[radius * np.cos(a), 0.75 * radius * np.sin(a), HEIGHT] for a in angles]
    capture = Capture([look_down(center, rng) for center in centers], ground)
    return capture.match_pairs(count=120).add_tracks([0, count - 1], 120)


def add_false_pair(capture, first, second, count, turn_deg):
    """As if the second image had been taken beside the first, and turned."""
    beside = look_down(center_of(capture.poses[first]) + np.array([1, 3, 0]), capture.rng)
    turn = pycolmap.Rigid3d(pycolmap.Rotation3d(np.radians([0, 0, turn_deg])), np.zeros(3))
    capture.add_tracks([first, second], count, [capture.poses[first], turn * beside])


def test_a_ring_that_drifts_is_closed(mapper):
    # The ground bends between the overlaps, so each step on a plane is a little off.
    capture = ring(16, lambda x, y: 0.9 * np.sin(x / 9) * np.cos(y / 11) + 0.04 * x)
    check = assert_sound(capture, mapper(capture), 0.15)
    assert check["num_agreeing_pairs"] == 16


@pytest.mark.parametrize("turn_deg", [0, 60])
def test_a_ring_with_one_false_pair_is_not_folded(mapper, turn_deg):
    capture = ring(14, lambda x, y: np.zeros_like(x))
    add_false_pair(capture, 2, 9, 130, turn_deg)
    check = assert_sound(capture, mapper(capture), 0.05)
    assert [pair["images"] for pair in check["pairs"] if not pair["agrees"]] == [
        [capture.names[2], capture.names[9]]
    ]


@pytest.mark.parametrize("turn_deg", [0, 115])
def test_a_street_is_not_broken_by_a_weak_pair_that_colmap_starts_from(mapper, turn_deg):
    capture = zigzag(10)
    for first in range(8):
        capture.add_tracks([first, first + 1, first + 2], 12)
    capture.match_pairs(count=200)
    for second in (8, 9):
        add_false_pair(capture, 1, second, 45, turn_deg)
    assert_sound(capture, mapper(capture, "--Mapper.init_min_tri_angle", 17), 0.03)


@pytest.mark.parametrize("config", ["WATERMARK", "CALIBRATED"])
def test_an_overlay_on_every_photo_does_no_harm(mapper, config):
    capture = strip(7).match_pairs(count=120)
    stamp = capture.rng.uniform([950, 830], [1180, 880], (150, 2))
    keypoints = [capture.add_keypoints(image, stamp) for image in range(7)]
    for a, b in itertools.combinations(range(7), 2):
        if (a, b) not in capture.matches:
            capture.matches[a, b] = np.column_stack([keypoints[a], keypoints[b]])
            capture.configs[a, b] = int(pycolmap.TwoViewGeometryConfiguration(config))
    outcome = mapper(capture)
    assert_sound(capture, outcome, 0.03)
    assert "set aside 15 pairs of static matches" in outcome.log


def test_dense_pairs_get_all_their_points(mapper):
    capture = strip(4, overlap=0.6).match_pairs(count=1500)
    outcome = mapper(capture)
    assert_sound(capture, outcome, 0.01)
    assert outcome.model.num_points3D() > 0.98 * 4500
    assert 0 < outcome.model.compute_mean_reprojection_error() < 0.5
