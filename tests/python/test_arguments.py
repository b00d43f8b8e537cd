"""The public functions raise InputError for an argument of any wrong type."""

import dataclasses

import numpy as np
import pycolmap
import pytest
from captures import zigzag

import semigen

WRONG = [object(), 2.5, np.eye(3), [[1], [1, 2]], {"no such option": 1}, "a\0b", pycolmap.Camera()]


@pytest.fixture(scope="module")
def capture():
    return zigzag(3).match_pairs(reach=2, count=120)


def pixels(capture, other):
    ours, theirs = capture.matches[0, other].T
    return capture.keypoints[0][ours], capture.keypoints[other][theirs]


def references(capture):
    return [
        semigen.Reference(capture.camera, capture.poses[i], *pixels(capture, i)) for i in (1, 2)
    ]


def spoilt(value):
    """Wrong values to put in its place, and for a list of records, in each field of the first."""
    yield from WRONG
    for field in dataclasses.fields(value[0]) if isinstance(value, list) else []:
        for wrong in WRONG:
            if not (isinstance(wrong, np.ndarray) and field.name == "visible_points3D"):
                yield [dataclasses.replace(value[0], **{field.name: wrong}), *value[1:]]


def test_every_malformed_argument_is_an_input_error(capture, tmp_path):
    database = capture.write(tmp_path / "database.db")
    model = tmp_path / "sparse" / "0"
    model.mkdir(parents=True)
    capture.model(range(3)).write(model)
    images = [semigen.PosedImage(capture.camera, pose) for pose in capture.poses]
    run = {"database_path": database, "image_path": tmp_path, "output_path": tmp_path / "out"}
    run |= {"options": {"num_threads": 1, "extract_colors": False}}
    run |= {"semi_generalized": semigen.Options()}
    calls = {
        semigen.estimate_pose: {
            "camera": capture.camera,
            "references": references(capture),
            "options": None,
            "estimate_focal": None,
        },
        semigen.estimate_similarity: {
            "first": images[:1],
            "second": images[1:],
            "pairs": [semigen.CrossPair(0, 0, *pixels(capture, 1))],
            "options": None,
        },
        semigen.check: {"database_path": database, "input_path": model, "options": None},
        semigen.merge: run | {"input_path": model.parent},
        semigen.incremental_mapping: run
        | {"input_path": model, "next_image_callback": None, "cancellation_token": None},
        semigen.solvers.p3p: {"query": np.eye(3), "points": np.eye(3)},
        semigen.Options: {"min_num_inliers": 20, "allow_plane_only": True, "random_seed": 1},
    }
    for function, arguments in calls.items():
        assert function(**arguments) is not None
        for name, value in arguments.items():
            for wrong in spoilt(value):
                if type(wrong) is not np.ndarray or type(value) is not np.ndarray:
                    with pytest.raises(semigen.InputError):
                        function(**arguments | {name: wrong})


@pytest.mark.parametrize("kind", [int, np.bool_, np.int64])
def test_numbers_and_numpys_booleans_are_booleans(capture, tmp_path, kind):
    database = capture.write(tmp_path / "database.db")
    for truth in (False, True):
        value = kind(truth)
        assert semigen.Options(allow_plane_only=value).allow_plane_only is truth
        result = semigen.estimate_pose(capture.camera, references(capture), estimate_focal=value)
        assert (result.camera.focal_length_x != 1000) == truth
        options = {"num_threads": 1, "extract_colors": False}
        semigen.incremental_mapping(database, "", tmp_path / "out", options, semi_generalized=value)
        assert (tmp_path / "out/0/semigen.json").exists() == truth
