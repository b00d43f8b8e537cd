"""A camera that stops for a while gives one model, with the standing frames at one spot."""

import numpy as np
import pytest
from captures import Capture, center_of, strip

import semigen

STANDING = range(4, 17)


def with_a_stop(reach=1, with_tracks=False):
    poses = strip(9, overlap=0.7).poses
    capture = Capture(poses[:4] + [poses[4]] * len(STANDING) + poses[5:])
    for first in range(len(capture.poses) - 2) if with_tracks else []:
        capture.add_tracks([first, first + 1, first + 2], 80)
    return capture.match_pairs(reach=reach, count=150)


@pytest.mark.parametrize(("reach", "with_tracks"), [(1, False), (2, False), (1, True)])
def test_a_long_stop_leaves_one_model(mapper, reach, with_tracks):
    capture = with_a_stop(reach, with_tracks)
    outcome = mapper(capture)
    assert outcome.model.num_reg_images() == len(capture.poses)
    assert capture.errors(outcome.model).max() < 0.03
    assert semigen.check(mapper.folder / "database0.db", outcome.folder).sound


def test_the_check_finds_a_standing_frame_that_is_elsewhere(tmp_path):
    capture = with_a_stop()
    database = capture.write(tmp_path / "database.db")
    stray = capture.poses[10] = capture.poses[10].inverse().inverse()
    stray.translation = -(stray.rotation * (center_of(stray) + np.array([0, 0, 3.0])))
    (tmp_path / "model").mkdir()
    capture.model(range(len(capture.poses))).write(tmp_path / "model")
    result = semigen.check(database, tmp_path / "model")
    assert not result.sound
    assert result.statuses[capture.names[10]] == "undetermined"
