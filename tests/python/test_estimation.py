"""The solvers and the estimator, through the public Python interface."""

import dataclasses
import resource
import sys

import numpy as np
import poselib
import pycolmap
import pytest
from captures import HEIGHT, Capture, bumpy, center_of, look_down, make_camera, zigzag
from running import run

import semigen


def references_of(capture, query):
    found = []
    for pair, matches in capture.matches.items():
        if query in pair:
            side = pair.index(query)
            other = pair[1 - side]
            ours, theirs = matches[:, side], matches[:, 1 - side]
            found.append(
                semigen.Reference(
                    capture.camera,
                    capture.poses[other],
                    capture.keypoints[query][ours],
                    capture.keypoints[other][theirs],
                    query_point2D_idxs=ours,
                )
            )
    return found


def center_error(pose, truth):
    return np.linalg.norm(center_of(pose) - center_of(truth))


def sample(rng, origins_of, planar, focal_scale=1.0):
    pose = look_down(rng.uniform(-2, 2, 3) + np.array([0, 0, HEIGHT]), rng, 20, 10)
    centers = rng.uniform(-4, 4, (5, 3)) + np.array([0, 0, HEIGHT])
    points = rng.uniform(-3, 3, (len(origins_of), 3)) * [1, 1, not planar]
    origins = centers[origins_of]
    return pose, (pose * points) / [1, 1, focal_scale], points, origins


@pytest.mark.parametrize(
    ("name", "origins_of", "focal_scale"),
    [
        ("sh5", [0, 0, 1, 1, 2], 1),
        ("sh45", [0, 1, 0, 2, 0], 1),
        ("sh5f", [0, 0, 1, 1, 2], 1.4),
        ("e5_plus_1", [0] * 5 + [1], 1),
        ("ef6_plus_1", [0] * 6 + [1], 1.4),
        ("p3p", [0] * 3, 1),
        ("p5pf", [0] * 5, 1.4),
    ],
)
def test_solver_finds_the_true_pose(name, origins_of, focal_scale):
    rng = np.random.default_rng(0)
    pose, query, points, origins = sample(rng, origins_of, name.startswith("sh"), focal_scale)
    others = [points] if name.startswith("p") else [points - origins, origins]
    solutions = getattr(semigen.solvers, name)(query, *others)
    best = min(solutions, key=lambda solution: center_error(solution.cam_from_world, pose))
    np.testing.assert_allclose(best.cam_from_world.matrix(), pose.matrix(), atol=1e-6)
    assert best.focal_scale == pytest.approx(focal_scale)
    if name.startswith("sh"):
        np.testing.assert_allclose(np.abs(best.plane), [0, 0, 1, 0], atol=1e-6)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def rotations_agree(ours, theirs):
    """Loosely, since some of PoseLib's five-point roots are only good to 1e-3."""
    ours = [solution.cam_from_world.rotation.matrix() for solution in ours]
    return all(any(np.allclose(a, b.R, atol=1e-3) for b in theirs) for a in ours) and len(ours) > 0


def test_p3p_and_five_point_solutions_are_among_poselibs():
    rng = np.random.default_rng(1)
    agreed = 0
    for _ in range(200):
        _, query, points, origins = sample(rng, [0] * 5 + [1], planar=False)
        ours = semigen.solvers.p3p(query[:3], points[:3])
        theirs = poselib.p3p(unit(query[:3]), points[:3])
        in_front = [pose for pose in theirs if np.all((points[:3] @ pose.R.T + pose.t)[:, 2] > 0)]
        agreed += rotations_agree(ours, theirs) and len(ours) == len(in_front)
        ours = semigen.solvers.e5_plus_1(query, points - origins, origins)
        agreed += rotations_agree(
            ours, poselib.relpose_5pt(unit(points - origins)[:5], unit(query)[:5])
        )
    assert agreed == 400


@pytest.fixture(scope="module")
def capture():
    return zigzag(4).match_pairs(reach=3)


def test_estimate_gives_pose_inliers_and_evidence(capture):
    references = references_of(capture, 1)
    references[0].query_points2D[:40] += 60
    result = semigen.estimate_pose(capture.camera, references)
    assert (result.verdict, result.distance_from) == ("accepted", "references")
    assert center_error(result.cam_from_world, capture.poses[1]) < 0.02
    assert result.inliers[0][:40].sum() < 3
    assert result.inliers[0][40:].all()
    assert result.camera == capture.camera


def test_refusal_has_a_reason_and_no_pose(capture):
    result = semigen.estimate_pose(capture.camera, references_of(capture, 1)[:1])
    assert (result.accepted, result.cam_from_world) == (False, None)
    assert "one reference" in result.reason
    assert semigen.estimate_pose(capture.camera, []).verdict == "too_few_matches"


def test_float32_strided_and_list_input_give_the_same_pose(capture):
    def awkward(reference):
        return dataclasses.replace(
            reference,
            cam_from_world=np.asfortranarray(reference.cam_from_world.matrix()),
            query_points2D=np.repeat(reference.query_points2D.astype(np.float32), 2, axis=1)[
                :, ::2
            ],
            points2D=reference.points2D.tolist(),
        )

    plain = references_of(capture, 1)
    a, b = (semigen.estimate_pose(capture.camera, r) for r in (plain, [*map(awkward, plain)]))
    assert center_error(a.cam_from_world, b.cam_from_world) < 1e-3


@pytest.mark.parametrize("name", sorted(set(pycolmap.CameraModelId.__members__) - {"INVALID"}))
def test_every_camera_model(name):
    camera = make_camera(name, 700)
    if extra := camera.extra_params_idxs():
        params = camera.params
        params[extra[0]] = 0.5 if name in ("FOV", "EUCM") else -0.05
        camera.params = params
    scene = zigzag(4, camera=camera).match_pairs(reach=3, count=100)
    result = semigen.estimate_pose(camera, references_of(scene, 1))
    assert center_error(result.cam_from_world, scene.poses[1]) < 0.1


@pytest.mark.parametrize("name", ["EQUIRECTANGULAR", "EUCM", "OPENCV_FISHEYE"])
def test_rays_that_point_backwards(name):
    camera = make_camera(name, 220)
    if name == "EUCM":
        camera.params = [*camera.params[:4], 0.6, 1.0]
    rng = np.random.default_rng(0)
    poses = [look_down([x, y, HEIGHT], rng, 80) for x, y in [(0, 0), (3, 0), (0, 3), (-2, -2)]]
    scene = Capture(poses, bumpy, camera, noise_px=0.1).match_pairs(reach=3)
    references = references_of(scene, 0)
    result = semigen.estimate_pose(camera, references)
    assert center_error(result.cam_from_world, poses[0]) < 0.05
    backwards = camera.cam_ray_from_img(references[0].query_points2D)[:, 2] < 0
    assert result.inliers[0][backwards].all()
    assert backwards.any() or name != "EQUIRECTANGULAR"


@pytest.mark.parametrize("model", ["SIMPLE_PINHOLE", "OPENCV_FISHEYE"])
@pytest.mark.parametrize(("focal", "prior"), [(1300, False), (0, True), (500, True), (1500, True)])
def test_focal_length_that_is_missing_zero_or_wrong(model, focal, prior):
    scene = zigzag(4, camera=make_camera(model)).match_pairs(reach=3)
    result = semigen.estimate_pose(make_camera(model, focal, prior), references_of(scene, 1))
    assert result.camera.mean_focal_length() == pytest.approx(1000, rel=0.02)
    assert center_error(result.cam_from_world, scene.poses[1]) < 0.15


def test_keypoints_matched_in_two_references_fix_the_distance_along_a_line():
    rng = np.random.default_rng(0)
    scene = Capture([look_down([x, 0, HEIGHT], rng) for x in (0, 2, 4)], bumpy)
    references = references_of(scene.add_tracks([0, 1, 2], 200), 0)
    result = semigen.estimate_pose(scene.camera, references)
    assert result.distance_from == "points"
    assert center_error(result.cam_from_world, scene.poses[0]) < 0.02
    unnamed = [dataclasses.replace(one, query_point2D_idxs=None) for one in references]
    assert not semigen.estimate_pose(scene.camera, unnamed).accepted


def test_crops_of_one_panorama_fix_no_distance():
    rng = np.random.default_rng(0)
    crops = [look_down([3, 0, HEIGHT], rng, tilt) for tilt in (-15, 0, 15)]
    scene = Capture([look_down([0, 0, HEIGHT], rng), *crops]).match_pairs(reach=3)
    result = semigen.estimate_pose(scene.camera, references_of(scene, 0))
    assert result.verdict == "distance_undetermined"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"points2D": np.full((200, 2), np.nan)}, r"row 0 of references\[0\].points2D"),
        ({"query_points2D": np.full((200, 2), np.inf)}, "query_points2D is not finite"),
        ({"query_points2D": np.zeros((3, 2))}, r"should have \(200, 2\)"),
        ({"points2D": np.zeros((200, 3))}, r"should have \(N, 2\)"),
        ({"points2D": "pixels"}, "not an array of numbers"),
        ({"points3D": np.full((200, 3), [0, np.nan, 0])}, "points3D is not finite"),
        ({"cam_from_world": 2 * np.eye(3, 4)}, "not a rotation"),
        ({"cam_from_world": np.eye(4)}, r"should have \(3, 4\)"),
        ({"camera": make_camera(focal=0)}, "focal length that is not positive"),
        ({"camera": pycolmap.Camera()}, "parameters that its model takes"),
    ],
)
def test_bad_input_is_named(capture, change, message):
    first, *rest = references_of(capture, 1)
    with pytest.raises(semigen.InputError, match=message):
        semigen.estimate_pose(capture.camera, [dataclasses.replace(first, **change), *rest])


@pytest.mark.parametrize(
    "option",
    [{"max_error": -1}, {"max_error": np.nan}, {"min_num_inliers": 2}, {"random_seed": "x"}],
)
def test_option_out_of_range_is_named(option):
    with pytest.raises(semigen.InputError, match=f"SemiGeneralized.{next(iter(option))} "):
        semigen.Options(**option)


def test_too_many_matches_are_refused_at_once_under_a_memory_cap():
    script = """if True:
        import numpy as np, pycolmap, semigen
        camera = pycolmap.Camera.create_from_model_name(1, "PINHOLE", 500.0, 640, 480)
        huge = np.broadcast_to(1.0, (10**9, 2))
        semigen.estimate_pose(camera, [semigen.Reference(camera, np.eye(3, 4), huge, huge)])
    """
    cap = (2 << 30, 2 << 30)
    done = run(
        sys.executable,
        "-c",
        script,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, cap),
    )
    assert "InputError: a query takes at most 1,000,000 matches" in done.stderr


@pytest.mark.parametrize("first", ["pycolmap", "semigen._core"])
def test_either_import_order_works(first):
    # The package imports pycolmap itself, so the module is loaded alone to come first.
    script = f"""if True:
        import ctypes
        {"import pycolmap" if first == "pycolmap" else f"ctypes.CDLL({semigen._core.__file__!r})"}
        import semigen, pycolmap
        print(semigen.Options().max_error, pycolmap.Camera().width)
    """
    assert run(sys.executable, "-c", script).stdout == "4.0 0\n"
