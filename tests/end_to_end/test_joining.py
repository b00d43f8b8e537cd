"""Both mappers end with one model where the matches allow it, and write none that adds nothing."""

import json

import numpy as np
from captures import HEIGHT, Capture, bumpy, look_down

NO_PLANES = ("--SemiGeneralized.allow_plane_only", 0)


def two_rows():
    """Two blocks of images, whose every pair across has two images of its own.

    So each image sees the other block from one place only, and cannot be registered in it.
    """
    rng = np.random.default_rng(0)
    centers = [[2.2 * i, y + 1.5 * (i % 2), HEIGHT + i % 3] for y in (0, 5) for i in range(5)]
    capture = Capture([look_down(center, rng, wobble_deg=8) for center in centers], bumpy)
    for first in (0, 1, 2, 5, 6, 7):
        capture.add_tracks([first, first + 1, first + 2], 150)
    return capture


def test_models_that_share_no_image_are_joined(mapper):
    capture = two_rows()
    for pair in [(0, 6), (1, 5), (2, 7), (3, 9), (4, 8)]:
        capture.add_tracks(pair, 80)
    outcome = mapper(capture, *NO_PLANES)
    assert [path.name for path in mapper.output.iterdir() if path.is_dir()] == ["0"]
    assert outcome.model.num_reg_images() == 10
    assert capture.errors(outcome.model).max() < 0.02
    report = json.loads((outcome.folder / "semigen.json").read_text())
    assert report["check"]["verdict"] == "sound"
    (join,) = report["models"]
    assert (join["joined"], join["num_images"], join["distance_from"]) == (True, 5, "references")
    assert outcome.model.num_points3D() >= 6 * 150 + 80  # And the best pair across.


def test_one_pair_across_leaves_both_models(mapper):
    mapper(two_rows().add_tracks([2, 7], 80), *NO_PLANES, "--SemiGeneralized.poses_first", 0)
    reports = [json.loads((mapper.output / f"{i}/semigen.json").read_text()) for i in (0, 1)]
    assert [sum(image["registered"] for image in one["images"]) for one in reports] == [5, 5]
    for report in reports:
        (join,) = report["models"]
        assert (join["joined"], join["reason"]) == (False, "distance_undetermined")
