"""Both hosts on generated captures with known poses."""

import numpy as np
import pycolmap
import pytest
from captures import HEIGHT, Capture, center_of, look_down, make_camera, strip, zigzag
from running import Outcome


def assert_whole(capture, model, tolerance=0.02):
    assert model.num_reg_images() == len(capture.poses)
    assert capture.errors(model).max() < tolerance


def test_largest_model_is_number_0_with_its_own_report(mapper):
    capture = strip(9)
    for first, count in [(0, 400), (1, 400), (3, 150), (4, 150), (5, 150), (6, 150), (7, 150)]:
        capture.add_tracks([first, first + 1], count)
    mapper(capture)
    for number, names in enumerate([capture.names[3:], capture.names[:3]]):
        outcome = Outcome(mapper.output / str(number), "")
        assert sorted(image.name for image in outcome.model.images.values()) == names
        assert [name for name, image in outcome.report.items() if image["registered"]] == names
        assert {image.get("reason") for image in outcome.report.values()} == {
            None,
            "in_other_model",
        }
        assert (outcome.folder / "project.ini").is_file()


def test_places_images_that_see_no_point(mapper):
    capture = zigzag(8).match_pairs(reach=2)
    outcome = mapper(capture)
    assert_whole(capture, outcome.model, 0.01)
    ours = [image for image in outcome.report.values() if "references" in image]
    assert len(ours) == 6
    assert all(image["distance_from"] == "references" for image in ours)
    assert outcome.log.count(" placed: ") == 6
    assert "of the model's 8 images" in outcome.log
    assert min(point.track.length() for point in outcome.model.points3D.values()) == 2


def test_strip_over_flat_ground_keeps_its_scale(mapper):
    capture = strip(50).match_pairs(count=150)
    outcome = mapper(capture)
    assert outcome.model.num_reg_images() == 50
    scales = capture.step_scales(outcome.model)
    assert scales.max() / scales.min() < 1.02
    assert sum(image.get("plane_only", False) for image in outcome.report.values()) == 48


def test_rolling_ground_is_not_flattened(mapper):
    def rolling(x, y):
        return 0.8 * np.sin(x / 18) + 0.2 * np.sin(y / 12)

    capture = strip(50, ground=rolling).match_pairs(count=150)
    model = mapper(capture, "--Mapper.ba_refine_focal_length", 0).model
    assert model.num_reg_images() == 50
    # Each image's depth to the ground, in its own steps, must follow the true relief.
    scales = capture.step_scales(model)
    found, true = [], []
    for index, name in enumerate(capture.names[:-1]):
        image = model.find_image_with_name(name)
        points = [model.point3D(p.point3D_id).xyz for p in image.get_observation_points2D()]
        seen = capture.poses[index].inverse() * (image.cam_from_world() * points / scales[index])
        found.append(seen[:, 2].mean())
        true.append(rolling(*seen[:, :2].T).mean())
    assert np.ptp(true) > 1.4
    assert np.abs(np.array(found) - true).max() < 0.1
    assert scales.max() / scales.min() < 1.1


@pytest.mark.parametrize("edge_in_steps", [0.0, 0.5])
def test_step_onto_a_roof_is_right_refused_or_marked(mapper, edge_in_steps):
    """At 0 the edge is between two overlaps, and no pair shows it. At 0.5 one pair sees both."""
    capture = strip(8, overlap=0.45)
    before, after = (center_of(capture.poses[i])[0] for i in (4, 5))
    edge = before + edge_in_steps * (after - before)
    capture.ground = lambda x, y: np.where(x > edge, 1.5, 0.0)
    outcome = mapper(capture.match_pairs())
    names = [name for name, image in outcome.report.items() if image["registered"]]
    assert len(names) >= 4
    found = [outcome.model.find_image_with_name(name).projection_center() for name in names]
    true = [center_of(capture.poses[capture.names.index(name)]) for name in names]
    scales = np.divide(*(np.linalg.norm(np.diff(c, axis=0), axis=1) for c in (found, true)))
    for middle, change in enumerate(scales[1:] / scales[:-1], 1):
        if change == pytest.approx(1, abs=0.02):
            continue
        # Only at the edge, by no more than the roof's height, and where the report says so.
        assert names[middle] in capture.names[4:6]
        assert 0.98 < change < 1.02 * HEIGHT / (HEIGHT - 1.5)
        assert any(outcome.report[names[middle + side]].get("plane_only") for side in (-1, 1))


def test_plane_only_links_can_be_turned_off(mapper):
    outcome = mapper(strip(5).match_pairs(), "--SemiGeneralized.allow_plane_only", 0)
    assert outcome.model.num_reg_images() == 2
    assert "plane_only" in {image.get("reason") for image in outcome.report.values()}


@pytest.mark.parametrize("false_matches", [40, 120])
def test_false_pair_neither_places_a_camera_nor_bends_the_model(mapper, false_matches):
    capture = zigzag(10).match_pairs(reach=2)
    # Image 8 seems to show the ground beside image 1.
    elsewhere = look_down(center_of(capture.poses[1]) + np.array([-3, 1, 0]), capture.rng)
    capture.add_tracks([1, 8], false_matches, [capture.poses[1], elsewhere])
    assert_whole(capture, mapper(capture).model, 0.01)


@pytest.mark.parametrize("last_link", [300, 1500])
def test_image_placed_by_false_pairs_is_moved_when_its_true_neighbours_arrive(mapper, last_link):
    capture = strip(8, overlap=0.5)
    for first, count in enumerate([300, 300, 300, 300, 300, last_link, 300]):
        capture.add_tracks([first, first + 1], count)
    # Two references agree that image 7 is beside them, which is firmer than any true link. The
    # false branch that grows from it meets the true one with equal weight, or is outvoted.
    between = (center_of(capture.poses[0]) + center_of(capture.poses[1])) / 2
    elsewhere = look_down(between + np.array([0, 4, 0]), capture.rng)
    for reference in (0, 1):
        capture.add_tracks([reference, 7], 45, [capture.poses[reference], elsewhere])
    outcome = mapper(capture, "--Mapper.init_image_id1", 1, "--Mapper.init_image_id2", 2)
    assert "0007.jpg taken out" in outcome.log
    assert_whole(capture, outcome.model, 0.05)


@pytest.mark.parametrize(("focal", "prior"), [(500, True), (1500, True), (1440, False)])
def test_shared_focal_length_may_be_a_guess_or_wrong_by_half(mapper, focal, prior):
    capture = zigzag(10, camera=make_camera("SIMPLE_PINHOLE")).match_pairs(reach=3)
    capture.stated_cameras = [make_camera("SIMPLE_PINHOLE", focal, prior)] * 10
    model = mapper(capture).model
    assert_whole(capture, model)
    assert model.camera(1).focal_length == pytest.approx(1000, 0.02)


def test_pure_rotation_is_left_out_with_a_reason(mapper):
    capture = zigzag(5)
    turned = look_down(center_of(capture.poses[4]), capture.rng, tilt_deg=12)
    capture = Capture([*capture.poses, turned], capture.ground)
    for a in range(4):
        for b in range(a + 1, min(a + 3, 5)):
            capture.add_tracks([a, b], 200)
    outcome = mapper(capture.add_tracks([4, 5], 300))
    assert outcome.model.num_reg_images() == 5
    assert outcome.report["0005.jpg"]["reason"] == "distance_undetermined"
    assert outcome.report["0005.jpg"]["advice"]


def test_starts_where_colmap_finds_no_first_pair(mapper):
    capture = strip(6).match_pairs(count=20)
    outcome = mapper(capture)
    assert "starting from" in outcome.log
    assert_whole(capture, outcome.model, 0.05)


@pytest.mark.parametrize("seed", range(4))
def test_first_pair_of_a_flat_scene_takes_the_true_twin(mapper, seed):
    # Flying obliquely towards the ground, both poses put every point in front.
    rng = np.random.default_rng(seed)
    poses = [look_down([0.3 * i, 2.5 * i, HEIGHT + 6 - 1.6 * i], rng, -35) for i in range(5)]
    capture = Capture(poses, seed=seed).match_pairs()
    assert_whole(capture, mapper(capture).model, 0.05)


def test_images_without_pairs_or_keypoints_are_reported(mapper):
    capture = zigzag(6)
    for a, b in [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]:
        capture.add_tracks([a, b], 200)
    capture.add_keypoints(4, np.ones((30, 2)))
    report = mapper(capture).report
    assert [image["registered"] for image in report.values()] == [True] * 4 + [False] * 2
    assert report["0004.jpg"]["reason"] == report["0005.jpg"]["reason"] == "no_verified_pair"


def test_duplicate_matches_and_watermark_and_panoramic_pairs_do_no_harm(mapper):
    capture = zigzag(6).match_pairs(reach=2)
    for pair, matches in capture.matches.items():
        capture.matches[pair] = np.vstack([matches, matches[:50]])
    capture.configs[1, 2] = int(pycolmap.TwoViewGeometryConfiguration.PANORAMIC)
    for pair in [(0, 5), (0, 4), (1, 5)]:
        stamp = capture.rng.uniform([1000, 820], [1180, 880], (60, 2))
        capture.matches[pair] = np.column_stack([capture.add_keypoints(i, stamp) for i in pair])
        capture.configs[pair] = int(pycolmap.TwoViewGeometryConfiguration.WATERMARK)
    assert_whole(capture, mapper(capture).model)


@pytest.mark.parametrize(("focal", "prior"), [(1400, False), (500, True), (1500, True)])
def test_one_images_focal_length_may_be_missing_or_wrong(mapper, focal, prior):
    capture = zigzag(6, camera=make_camera("SIMPLE_PINHOLE")).match_pairs(reach=2)
    capture.add_tracks([0, 1], 300)
    capture.stated_cameras[5] = make_camera("SIMPLE_PINHOLE", focal, prior)
    model = mapper(capture, "--Mapper.init_image_id1", 1, "--Mapper.init_image_id2", 2).model
    assert_whole(capture, model)
    assert model.find_image_with_name("0005.jpg").camera.focal_length == pytest.approx(1000, 0.02)


def test_continues_an_input_model_whose_images_stay(mapper, tmp_path):
    capture = zigzag(8).match_pairs(reach=2)
    database = mapper.write(capture)
    (tmp_path / "first.txt").write_text("\n".join(capture.names[:5]))
    is_four = "fix_existing_frames" in mapper.help()
    list_flag = "--Mapper.image_list_path" if is_four else "--image_list_path"
    first = mapper(database, list_flag, tmp_path / "first.txt")
    fix_flag = "--Mapper.fix_existing_frames" if is_four else "--Mapper.fix_existing_images"
    outcome = mapper(database, "--input_path", first.folder, fix_flag, 1)
    assert_whole(capture, outcome.model)
    for image in first.model.images.values():
        after = outcome.model.image(image.image_id).cam_from_world().matrix()
        np.testing.assert_allclose(after, image.cam_from_world().matrix(), atol=1e-6)
        assert outcome.report[image.name]["placed_by"] == "input"


def test_input_model_of_many_images_and_no_points_is_kept(mapper, tmp_path):
    capture = strip(23).match_pairs(count=100)
    given = capture.model(range(21), first_id=1, step=1, camera_id=1)
    given.write(tmp_path)
    outcome = mapper(capture, "--input_path", tmp_path)
    assert [image["placed_by"] for image in outcome.report.values()] == ["input"] * 21 + [
        "semigen"
    ] * 2
    assert_whole(capture, outcome.model, 0.1)


def test_guessed_focal_length_over_flat_ground_is_refused(mapper):
    capture = strip(5, camera=make_camera("SIMPLE_PINHOLE")).match_pairs()
    capture.stated_cameras = [make_camera("SIMPLE_PINHOLE", 1440, prior=False)] * 5
    outcome = mapper(capture)
    assert outcome.model.num_reg_images() == 2
    assert "focal_undetermined" in {image.get("reason") for image in outcome.report.values()}


def test_result_does_not_depend_on_the_number_of_threads(mapper):
    capture = strip(8).match_pairs()
    for first in range(6):  # Candidates that are tried, and refused.
        capture.matches[first, first + 2] = np.column_stack(
            [
                capture.add_keypoints(i, capture.rng.uniform(0, 900, (16, 2)))
                for i in (first, first + 2)
            ]
        )
    database = mapper.write(capture)
    start = ["--Mapper.init_image_id1", 4, "--Mapper.init_image_id2", 5]
    one, four = (mapper(database, *start, threads=threads) for threads in (1, 4))
    assert one.model.num_reg_images() == 8
    assert one.report == four.report
