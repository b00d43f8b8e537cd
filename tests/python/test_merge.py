"""`semigen merge`, `semigen.merge` and `semigen.estimate_similarity`."""

import copy
import json
import shutil

import numpy as np
import pycolmap
import pytest
from captures import HEIGHT, Capture, bumpy, center_of, flat, look_down, make_camera, strip, zigzag
from running import SEMIGEN, error_of, run

import semigen

OPTIONS = {"min_model_size": 3, "num_threads": 1, "random_seed": 0, "extract_colors": False}


def tracked(count):
    capture = zigzag(count)
    for first in range(count - 2):
        capture.add_tracks([first, first + 1, first + 2], 110)
    return capture


def map_apart(capture, folder, parts, stock=False):
    """Each part alone, in a frame of its own, and with points of a colour of its own."""
    database = capture.write(folder / "database.db")
    for number, part in enumerate(parts):
        options = OPTIONS | {"image_names": [capture.names[i] for i in part]}
        model = semigen.incremental_mapping(
            database, folder, folder / "scratch", options, semi_generalized=not stock
        )[0]
        assert model.num_reg_images() == len(part)
        turn = pycolmap.Rotation3d(np.array([1.0, number, 2]))
        model.transform(pycolmap.Sim3d(3.0**number, turn, [1e5, 20 * number, 0]))
        for point in model.points3D.values():
            point.color = [100 + number, 0, 0]
        (folder / "sparse" / str(number)).mkdir(parents=True)
        model.write(folder / "sparse" / str(number))
    return database


def merge(folder, *flags, output="merged", source="sparse", database="database.db"):
    paths = ["--input_path", folder / source, "--output_path", folder / output]
    return run(SEMIGEN, "merge", "--database_path", folder / database, *paths, *flags)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def joins(folder):
    return json.loads((folder / "semigen.json").read_text())["models"]


@pytest.fixture(scope="module")
def split(tmp_path_factory):
    """Three models by stock COLMAP, and two images that none has."""
    folder = tmp_path_factory.mktemp("split")
    capture = tracked(15)
    map_apart(capture, folder, [range(4), range(4, 9), range(10, 14)], stock=True)
    return capture, folder


def test_the_command_joins_what_any_mapper_left(split, tmp_path):
    capture, folder = split
    before = contents(folder)
    done = merge(folder, output=tmp_path)
    assert done.returncode == 0, done.stderr
    assert contents(folder) == before
    assert "Model 0 (4 images from 0000.jpg) was joined" in done.stdout
    assert "15 of 15 images" in done.stdout and "sound" in done.stdout.splitlines()[-1]
    assert not (tmp_path / "1").exists()
    model = pycolmap.Reconstruction(tmp_path / "0")
    assert capture.errors(model).max() < 0.01
    # The tracks that the gaps had cut are whole again.
    lengths = [point.track.length() for point in model.points3D.values()]
    assert lengths.count(3) > 0.97 * 13 * 110 and len(lengths) <= 13 * 110
    assert {100, 101, 102} <= {point.color[0] for point in model.points3D.values()}
    largest = pycolmap.Reconstruction(folder / "sparse" / "1")
    for image in largest.images.values():
        moved = model.find_image_with_name(image.name).projection_center()
        assert np.linalg.norm(moved - image.projection_center()) < 0.1
    assert "already holds a model" in error_of(merge(folder, output=tmp_path))


def test_cameras_that_were_calibrated_apart_are_reconciled(split, tmp_path):
    capture, folder = split
    shutil.copytree(folder / "sparse", tmp_path / "sparse")
    other = copy.copy(capture)
    other.stated_cameras = [make_camera(focal=1060)] * 15
    held = {"image_names": capture.names[:4], "ba_refine_focal_length": False}
    database = other.write(tmp_path / "other.db")
    model = pycolmap.incremental_mapping(database, tmp_path, tmp_path / "first", OPTIONS | held)[0]
    assert model.camera(1).mean_focal_length() == 1060
    model.write(tmp_path / "sparse" / "0")
    (merged,) = semigen.merge(
        folder / "database.db", tmp_path / "sparse", tmp_path / "out"
    ).values()
    assert merged.num_reg_images() == 15 and capture.errors(merged).max() < 0.01
    assert merged.camera(1).mean_focal_length() == pytest.approx(1000, rel=0.005)


@pytest.mark.parametrize("parts", [[range(6), range(4, 10)], [range(10), range(3, 7), range(10)]])
def test_models_may_share_images(tmp_path, parts):
    capture = tracked(10)
    database = map_apart(capture, tmp_path, parts)
    (model,) = semigen.merge(database, tmp_path / "sparse", tmp_path / "out", OPTIONS).values()
    assert model.num_reg_images() == 10 and capture.errors(model).max() < 0.01
    assert model.num_points3D() == pytest.approx(8 * 110, rel=0.02)


def test_a_strip_with_no_tracks_is_joined_by_its_ground(tmp_path):
    capture = strip(10, overlap=0.7).match_pairs(reach=2, count=120)
    database = map_apart(capture, tmp_path, [range(5), range(5, 10)])
    (model,) = semigen.merge(database, tmp_path / "sparse", tmp_path / "out", OPTIONS).values()
    assert np.ptp(np.log(capture.step_scales(model))) < 0.03
    assert joins(tmp_path / "out" / "0")[0]["distance_from"] == "model_plane"


@pytest.mark.parametrize("ground", [flat, bumpy])
@pytest.mark.parametrize("is_linked", [False, True])
def test_unrelated_scenes_stay_apart(tmp_path, ground, is_linked):
    capture = Capture(2 * zigzag(5).poses, ground)
    for first in (0, 1, 2, 5, 6, 7):
        capture.add_tracks([first, first + 1, first + 2], 110)
    if is_linked:
        capture.add_tracks([2, 8], 200)
    map_apart(capture, tmp_path, [range(5), range(5, 10)])
    done = merge(tmp_path)
    assert done.returncode == 0
    for number in "01":
        assert pycolmap.Reconstruction(tmp_path / "merged" / number).num_reg_images() == 5
    assert ("one pair across the gap" if is_linked else "no verified pair links it") in done.stdout


def test_position_priors_join_what_one_pair_cannot(tmp_path):
    capture = strip(10, overlap=0.65, ground=bumpy)
    for first in (0, 1, 2, 5, 6, 7):
        capture.add_tracks([first, first + 1, first + 2], 110)
    capture.add_tracks([4, 5], 150)
    # The priors state no accuracy, so COLMAP takes them to be good to 1.
    capture.locate(0.02).positions *= 10
    database = map_apart(capture, tmp_path, [range(5), range(5, 10)])
    assert len(semigen.merge(database, tmp_path / "sparse", tmp_path / "out", OPTIONS)) == 2
    options = OPTIONS | {"use_prior_position": True}
    (model,) = semigen.merge(database, tmp_path / "sparse", tmp_path / "out", options).values()
    assert capture.step_scales(model) == pytest.approx(10, rel=0.03)
    assert joins(tmp_path / "out" / "0")[0]["distance_from"] == "position_priors"


def test_bad_input_is_named_and_nothing_is_written(split, tmp_path):
    _, folder = split
    assert "does not exist" in error_of(merge(folder, source="nowhere", output=tmp_path))
    own_parent = merge(folder, "--overwrite", 1, source="sparse/0", output="sparse")
    assert "input" in error_of(own_parent)
    for output in ("sparse", "sparse/1"):
        assert "holds an input" in error_of(merge(folder, "--overwrite", 1, output=output))
    shutil.copytree(folder / "sparse", tmp_path / "cut")
    points = tmp_path / "cut" / "2" / "points3D.bin"
    points.write_bytes(points.read_bytes()[:100])
    assert "truncated" in error_of(merge(folder, source=tmp_path / "cut", output=tmp_path / "out"))
    assert not list((tmp_path / "out").rglob("*.bin"))


def test_estimate_similarity():
    capture = zigzag(4)
    pairs = []
    for a, b in [(0, 2), (0, 3), (1, 2), (1, 3)]:
        matches = capture.add_tracks([a, b], 60).matches[a, b]
        pixels = capture.keypoints[a][matches[:, 0]], capture.keypoints[b][matches[:, 1]]
        pairs.append(semigen.CrossPair(a, b - 2, *pixels))
    elsewhere = pycolmap.Sim3d(0.1, pycolmap.Rotation3d(np.array([1.0, 2, 0])), [5, 6, 7])
    poses = capture.poses[:2] + [elsewhere.transform_camera_world(p) for p in capture.poses[2:]]
    images = [semigen.PosedImage(capture.camera, pose) for pose in poses]

    result = semigen.estimate_similarity(images[:2], images[2:], pairs)
    assert result.accepted and result.distance_from == "references"
    assert [mask.sum() for mask in result.inliers] == [60] * 4
    for i in (2, 3):
        found = result.first_from_second * center_of(poses[i])
        assert np.linalg.norm(found - center_of(capture.poses[i])) < 0.02

    refused = semigen.estimate_similarity(images[:2], images[2:], pairs[:1])
    assert (refused.verdict, refused.first_from_second) == ("distance_undetermined", None)
    with pytest.raises(semigen.InputError, match=r"pairs\[1\]\.second_image"):
        semigen.estimate_similarity(images[:2], images[2:3], pairs)


def test_rematching_costs_nothing_where_nothing_is_left_out(split, tmp_path):
    done = merge(split[1], "--rematch", 1, "--image_path", tmp_path, output=tmp_path / "out")
    assert "15 of 15 images" in done.stdout and "Looking" not in done.stdout


def test_a_model_bent_by_a_wrong_prior_takes_the_focal_length_of_the_other(tmp_path):
    """Images that all look one way cannot calibrate their camera, and the first five can."""
    rng = np.random.default_rng(0)
    centers = [[2.2 * i, y + 1.5 * (i % 2), HEIGHT + i % 3] for y in (0, 5) for i in range(5)]
    poses = [look_down(center, rng, wobble_deg=15) for center in centers[:5]]
    poses += [look_down(center, rng, tilt_deg=20, wobble_deg=0) for center in centers[5:]]
    capture = Capture(poses, bumpy, make_camera("SIMPLE_PINHOLE"))
    capture.stated_cameras = [make_camera("SIMPLE_PINHOLE", focal=1400)] * len(poses)
    for first in (0, 1, 2, 5, 6, 7):
        capture.add_tracks([first, first + 1, first + 2], 150)
    for first in range(4):
        capture.add_tracks([first, first + 1, first + 5, first + 6], 60)
    database = capture.write(tmp_path / "database.db")
    for number, names in enumerate([capture.names[:5], capture.names[5:]]):
        options = OPTIONS | {"image_names": names, "ba_refine_focal_length": number == 0}
        model = semigen.incremental_mapping(
            database, tmp_path, tmp_path / "part", options, semi_generalized=number == 0
        )[0]
        assert model.camera(1).focal_length == pytest.approx([1000, 1400][number], rel=0.01)
        (tmp_path / "parts" / str(number)).mkdir(parents=True)
        model.write(tmp_path / "parts" / str(number))
    (model,) = semigen.merge(database, tmp_path / "parts", tmp_path / "merged", OPTIONS).values()
    assert model.num_reg_images() == 10
    assert model.camera(1).focal_length == pytest.approx(1000, rel=0.01)
    assert capture.errors(model).max() < 0.02
