"""Ours beside PoseLib's estimators and COLMAP 4's fallback, on the same matches and one thread.

Estimators are compared at one floor of iterations, and a mapper's step with a mapper's step. Each
figure is a median over the queries, and then over the seeds.
"""

import multiprocessing
import signal
from collections import Counter
from functools import partial

import numpy as np
import poselib
import pycolmap
from scenes import chosen_scenes, median, row, scene_parser, timed

import semigen
from semigen._base.options import to_core
from semigen._estimation.pose import estimate

MAX_ERROR_PX = semigen.Options().max_error
OUR_ESTIMATOR, OUR_STEP = "our estimator", "our step"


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


def hybrid_in_child(*arguments):
    """The pose and the time, or None where PoseLib 2.0.5's hybrid estimator crashes."""

    def work():
        signal.signal(signal.SIGSEGV, signal.SIG_DFL)  # Or glog prints a stack trace.
        for _ in range(2):  # The first call pays for the fork's page faults.
            (pose, _), time = timed(poselib.estimate_hybrid_pose, *arguments)
        sender.send((pose.Rt, time))

    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join()
    return receiver.recv() if child.exitcode == 0 else None


def estimators(scene, query, others, seed, floor):
    """Yields each method's name, pose and time."""
    camera, references = scene.cameras[query], scene.references(query, others)
    ours = to_core(semigen.Options(random_seed=seed)).for_estimator()
    ours.min_iterations = floor
    result, time = timed(estimate, camera, references, ours, False)
    yield OUR_ESTIMATOR, result.cam_from_world, time
    matches, poses, cameras = poselib_input(references)
    pixels, points = triangulated(scene, query, others)
    options = {"max_epipolar_error": MAX_ERROR_PX, "min_iterations": floor, "seed": seed}
    if found := hybrid_in_child(
        pixels, points, matches, as_poselib(camera), poses, cameras, options
    ):
        yield "PoseLib hybrid", pycolmap.Rigid3d(found[0]), found[1]
    (pose, _), time = timed(
        poselib.estimate_generalized_relative_pose,
        *(matches, poses, cameras, [poselib.CameraPose()], [as_poselib(camera)], options),
    )
    yield "PoseLib generalized", pycolmap.Rigid3d(pose.Rt), time


def mapper_before(scene, query, others, seed):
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
    options = pycolmap.IncrementalMapperOptions(num_threads=1, random_seed=seed)
    options.abs_pose_refine_focal_length = options.abs_pose_refine_extra_params = False
    return mapper, options, cache


def steps(scene, query, others, seed):
    def pose_in(mapper):
        image = mapper.reconstruction.image(query)
        return image.cam_from_world() if image.has_pose else None

    mapper, options, cache = mapper_before(scene, query, others, seed)
    ours = semigen.Options(random_seed=seed)
    _, time = timed(semigen.register_next_image, mapper, ours, query, cache, options)
    yield OUR_STEP, pose_in(mapper), time
    mapper, options, _ = mapper_before(scene, query, others, seed)
    pycolmap.set_random_seed(seed)
    _, time = timed(mapper.register_next_structure_less_image, options, query)
    yield "COLMAP's step", pose_in(mapper), time


def compare(scene, queries, seeds, methods):
    """Prints a row for each method. Times are also given over the first method's."""
    figures, finished = {}, Counter()
    for seed in range(seeds):
        results = {}
        for query, others in queries.items():
            for name, pose, time in methods(scene, query, others, seed):
                results.setdefault(name, []).append((scene.error(query, others[0], pose), time))
        ours = None
        for name, runs in results.items():
            errors, times = zip(*runs, strict=True)
            finished[name] += len(runs)
            time = np.median(times)
            ours = ours or time
            accuracy = 100 * median(errors, "center"), median(errors, "degrees")
            failures = sum(not e.placed for e in errors), sum(e.wrong for e in errors)
            figures.setdefault(name, []).append((time, time / ours, *accuracy, *failures))
    for name, by_seed in figures.items():
        time, ratio, center, degrees, refused, wrong = np.median(by_seed, axis=0)
        _, _, centers, _, _, wrongs = np.transpose(by_seed)
        row(
            *(scene.name, name, f"{time:.1f}", ratio),
            f"{center:.3g} ({min(centers):.3g} to {max(centers):.3g})",
            *(degrees, refused, f"{wrong:g} of {len(queries)}", max(wrongs)),
            seeds * len(queries) - finished[name],
        )


parser = scene_parser(__doc__)
parser.add_argument("--seeds", type=int, default=3, help="how many")
parser.add_argument("--queries", type=int, default=20, help="the most of a scene, evenly spaced")
parser.add_argument(
    "--min_iterations",
    type=int,
    default=to_core(semigen.Options()).for_estimator().min_iterations,
    help="the floor of all estimators; by default ours, %(default)s, where PoseLib's is 1000",
)
args = parser.parse_args()
row(
    *("scene", "method", "ms", "over ours", "centre error x 100 (the seeds' range)", "degrees"),
    *("refused", "wrong", "wrong in the worst seed", "crashes, left out"),
)
for scene in chosen_scenes(args):
    images = list(scene.poses)
    spaced = np.linspace(0, len(images), min(args.queries, len(images)), endpoint=False, dtype=int)
    queries = {images[k]: scene.neighbors(images[k]) for k in spaced}
    compare(scene, queries, args.seeds, partial(estimators, floor=args.min_iterations))
    compare(scene, queries, args.seeds, steps)
