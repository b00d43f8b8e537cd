"""Ours beside PoseLib's estimators and COLMAP 4's fallback, on the same matches and one thread."""

import cProfile
import pstats

import numpy as np
import poselib
import pycolmap
from scenes import from_command_line, median, row, timed

import semigen
from semigen import _core
from semigen._host import Host

MAX_ERROR_PX = semigen.Options().max_error


def as_poselib(camera):
    size = {"width": camera.width, "height": camera.height}
    return {"model": camera.model_name, "params": list(camera.params), **size}


def poselib_input(references):
    matches, poses = [], []
    for index, reference in enumerate(references):
        pair, pose = poselib.PairwiseMatches(), poselib.CameraPose()
        pair.cam_id1, pair.cam_id2 = index, 0
        pair.x1, pair.x2 = reference.points2D, reference.query_points2D
        pose.R, pose.t = (
            reference.cam_from_world.rotation.matrix(),
            reference.cam_from_world.translation,
        )
        matches.append(pair)
        poses.append(pose)
    return matches, poses, [as_poselib(reference.camera) for reference in references]


def triangulated(scene, query, others):
    """PoseLib's hybrid estimator samples only 2D-3D matches. These are made off the clock."""
    seen = {}
    for other in others:
        for ours, theirs in scene.matches(query, other):
            seen.setdefault(ours, []).append((other, theirs))
    pixels, points = [], []
    for keypoint, views in seen.items():
        ends = views[0], views[-1]
        rays = [scene.cameras[i].cam_from_img(scene.keypoints[i][k]) for i, k in ends]
        point = pycolmap.triangulate_point(*(scene.poses[i].matrix() for i, _ in ends), *rays)
        if ends[0][0] != ends[1][0] and point is not None:
            pixels.append(scene.keypoints[query][keypoint])
            points.append(point)
    return np.array(pixels), np.array(points)


def estimators(scene, query, others):
    """Yields each method's name, pose and time."""
    camera, references = scene.cameras[query], scene.references(query, others)
    result, time = timed(semigen.estimate_pose, camera, references, estimate_focal=False)
    yield "semigen estimator", result.cam_from_world, time
    matches, poses, cameras = poselib_input(references)
    pixels, points = triangulated(scene, query, others)
    for suffix, changes in {"": {}, ", at least 24 iterations": {"min_iterations": 24}}.items():
        options = {"max_epipolar_error": MAX_ERROR_PX, **changes}
        (pose, _), time = timed(
            poselib.estimate_generalized_relative_pose,
            *(matches, poses, cameras, [poselib.CameraPose()], [as_poselib(camera)], options),
        )
        yield "PoseLib generalized" + suffix, pycolmap.Rigid3d(pose.Rt), time
        (pose, _), time = timed(
            poselib.estimate_hybrid_pose,
            *(pixels, points, matches, as_poselib(camera), poses, cameras, options),
        )
        yield "PoseLib hybrid" + suffix, pycolmap.Rigid3d(pose.Rt), time


def mapper_before(scene, query, others):
    """A mapper whose model holds the references at their true poses, and no points."""
    names = {name for name, image in scene.ids.items() if image in (query, *others)}
    cache = pycolmap.DatabaseCache.create(
        scene.database, pycolmap.DatabaseCacheOptions(image_names=names)
    )
    model = pycolmap.Reconstruction()
    for image in (query, *others):
        cache.camera(cache.image(image).camera_id).params = scene.cameras[image].params
    model.load(cache)
    for image in map(model.image, others):
        image.frame.set_cam_from_world(image.camera_id, scene.poses[image.image_id])
        model.register_frame(image.frame_id)
    mapper = pycolmap.IncrementalMapper(cache)
    mapper.begin_reconstruction(model)
    options = pycolmap.IncrementalMapperOptions(num_threads=1, random_seed=0)
    options.abs_pose_refine_focal_length = options.abs_pose_refine_extra_params = False
    return mapper, options, cache


def our_step(scene, query, others):
    mapper, options, cache = mapper_before(scene, query, others)
    host = Host(mapper, options, scene.database, cache)
    return mapper, _core.Registrar(host, _core.Journal(), _core.Options(), 1, False, True)


def steps(scene, query, others):
    def pose_in(mapper):
        image = mapper.reconstruction.image(query)
        return image.cam_from_world() if image.has_pose else None

    mapper, options, _ = mapper_before(scene, query, others)
    _, time = timed(mapper.register_next_structure_less_image, options, query)
    yield "COLMAP's step", pose_in(mapper), time
    mapper, registrar = our_step(scene, query, others)
    _, time = timed(registrar.next, None, True)
    yield "semigen's step", pose_in(mapper), time


def share_in_pycolmap(scene, query, others):
    """The share of our step that is spent reading and writing COLMAP's model."""
    _, registrar = our_step(scene, query, others)
    profile = cProfile.Profile(builtins=False)
    _, total = timed(profile.runcall, lambda: registrar.next(None, True))
    stats = pstats.Stats(profile).stats
    return (
        1000 * sum(own for (file, *_), (_, _, own, *_) in stats.items() if file != __file__) / total
    )


row(
    "scene",
    "method",
    "ms",
    "over our estimator",
    "centre error x 100",
    "degrees",
    "refused",
    "wrong",
)
for scene in from_command_line(__doc__):
    results, shares = {}, []
    for query in list(scene.poses)[:: len(scene.poses) // 20 + 1]:
        others = scene.neighbors(query)
        for name, pose, time in (*estimators(scene, query, others), *steps(scene, query, others)):
            results.setdefault(name, []).append((scene.error(query, others[0], pose), time))
        shares.append(share_in_pycolmap(scene, query, others))
    ours = np.median([time for _, time in results["semigen estimator"]])
    for name, runs in results.items():
        errors, times = zip(*runs, strict=True)
        row(
            *(scene.name, name, np.median(times), np.median(times) / ours),
            *(100 * median(errors, "center"), median(errors, "degrees")),
            *(
                sum(not e.placed for e in errors),
                f"{sum(e.wrong for e in errors)} of {len(errors)}",
            ),
        )
    row(scene.name, f"{np.median(shares):.0%} of semigen's step is in pycolmap's calls")
