"""Generated captures with known poses, written as the barest database that COLMAP reads."""

import itertools
import sqlite3
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
import pycolmap

SCHEMA = """
CREATE TABLE cameras (camera_id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, model INTEGER NOT NULL,
  width INTEGER NOT NULL, height INTEGER NOT NULL, params BLOB,
  prior_focal_length INTEGER NOT NULL);
CREATE TABLE images (image_id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, name TEXT NOT NULL UNIQUE,
  camera_id INTEGER NOT NULL, prior_qw REAL, prior_qx REAL, prior_qy REAL, prior_qz REAL,
  prior_tx REAL, prior_ty REAL, prior_tz REAL);
CREATE TABLE keypoints (image_id INTEGER PRIMARY KEY NOT NULL, rows INTEGER NOT NULL,
  cols INTEGER NOT NULL, data BLOB);
CREATE TABLE matches (pair_id INTEGER PRIMARY KEY NOT NULL, rows INTEGER NOT NULL,
  cols INTEGER NOT NULL, data BLOB);
CREATE TABLE two_view_geometries (pair_id INTEGER PRIMARY KEY NOT NULL, rows INTEGER NOT NULL,
  cols INTEGER NOT NULL, data BLOB, config INTEGER NOT NULL, F BLOB, E BLOB, H BLOB, qvec BLOB,
  tvec BLOB);
"""
PAIR_BASE = 2147483647
HEIGHT = 10.0
FOOTPRINT = 12.0  # Along x, for the default camera.


def make_camera(model="PINHOLE", focal=1000.0, prior=True):
    camera = pycolmap.Camera.create_from_model_name(1, model, focal, 1200, 900)
    camera.has_prior_focal_length = prior
    return camera


def flat(x, y):
    return np.zeros_like(x)


def bumpy(x, y):
    """Heights up to 2.5 with no plane among them."""
    return 2.5 * np.sin(137.0 * x + 311.0 * y)


def look_down(center, rng, tilt_deg=0.0, wobble_deg=3.0):
    wobble = pycolmap.Rotation3d(np.radians(wobble_deg) * rng.uniform(-1, 1, 3))
    rotation = wobble * pycolmap.Rotation3d(np.radians([180.0 + tilt_deg, 0, 0]))
    return pycolmap.Rigid3d(rotation, -(rotation * np.asarray(center, float)))


def center_of(pose):
    return pose.inverse().translation


@dataclass
class Capture:
    poses: list
    ground: object = flat
    camera: pycolmap.Camera = field(default_factory=make_camera)
    noise_px: float = 0.3
    seed: int = 0

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        self.names = [f"{index:04}.jpg" for index in range(len(self.poses))]
        # What the database says about each image's camera. Equal objects are one camera.
        self.stated_cameras = [self.camera] * len(self.poses)
        self.keypoints = [np.empty((0, 2)) for _ in self.poses]
        self.matches = {}
        self.configs = {}
        self.positions = []
        self.false_pairs = set()

    def project(self, pose, points):
        pixels = self.camera.img_from_cam(pose * points)
        size = [self.camera.width, self.camera.height]
        seen = np.all((pixels > 0) & (pixels < size), axis=1)
        # Distortion folds far-off points back into the image.
        rays = self.camera.cam_ray_from_img(np.where(seen[:, None], pixels, 1.0))
        directions = pose * points
        seen &= np.sum(rays * directions, axis=1) > 0.9999 * np.linalg.norm(directions, axis=1)
        return pixels, seen

    def add_keypoints(self, image, pixels):
        first = len(self.keypoints[image])
        noisy = pixels + self.rng.normal(0, self.noise_px, pixels.shape)
        self.keypoints[image] = np.vstack([self.keypoints[image], noisy])
        return first + np.arange(len(pixels))

    def add_tracks(self, images, count, poses=None, tries=150):
        """Match `count` new points between all of `images`, as if they stood at `poses`.

        They are the first visible ones of `tries` times as many.
        """
        poses = poses or [self.poses[image] for image in images]
        middle = np.mean([center_of(pose)[:2] for pose in poses], axis=0)
        xy = middle + self.rng.uniform(-2 * HEIGHT, 2 * HEIGHT, (tries * count, 2))
        points = np.column_stack([xy, self.ground(*xy.T)])
        for pose in poses:
            points = points[self.project(pose, points)[1]]
        indices = {
            image: self.add_keypoints(image, self.project(pose, points[:count])[0])
            for image, pose in zip(images, poses, strict=True)
        }
        for a, b in itertools.combinations(sorted(images), 2):
            old = self.matches.get((a, b), np.empty((0, 2), int))
            self.matches[a, b] = np.vstack([old, np.column_stack([indices[a], indices[b]])])
        return self

    def match_pairs(self, reach=1, count=200, tries=150):
        """Match images up to `reach` apart. No point is seen in three."""
        for a in range(len(self.poses)):
            for b in range(a + 1, min(a + reach + 1, len(self.poses))):
                self.add_tracks([a, b], count, tries=tries)
        return self

    def locate(self, sigma, origin=(0, 0, 0)):
        """Give each image a position prior with this noise, in the layout of COLMAP 3.9."""
        noise = self.rng.normal(0, sigma, (len(self.poses), 3))
        self.positions = np.array([center_of(pose) for pose in self.poses]) + noise + origin
        return self

    def write(self, path):
        cameras = list({id(camera): camera for camera in self.stated_cameras}.values())
        camera_ids = {id(camera): number for number, camera in enumerate(cameras, 1)}
        with closing(sqlite3.connect(path)) as db, db:
            db.executescript(SCHEMA)
            for number, c in enumerate(cameras, 1):
                row = (int(c.model), c.width, c.height, c.params.tobytes())
                db.execute(
                    "INSERT INTO cameras VALUES (?,?,?,?,?,?)",
                    (number, *row, c.has_prior_focal_length),
                )
            for index, name in enumerate(self.names):
                db.execute(
                    "INSERT INTO images (image_id, name, camera_id) VALUES (?,?,?)",
                    (index + 1, name, camera_ids[id(self.stated_cameras[index])]),
                )
                pixels = self.keypoints[index].astype(np.float32)
                db.execute(
                    "INSERT INTO keypoints VALUES (?,?,2,?)",
                    (index + 1, len(pixels), pixels.tobytes()),
                )
            for index, position in enumerate(self.positions):
                db.execute(
                    "UPDATE images SET prior_tx = ?, prior_ty = ?, prior_tz = ? WHERE image_id = ?",
                    (*position, index + 1),
                )
            for (a, b), matches in self.matches.items():
                row = ((a + 1) * PAIR_BASE + b + 1, len(matches), matches.astype("u4").tobytes())
                db.execute("INSERT INTO matches VALUES (?,?,2,?)", row)
                db.execute(
                    "INSERT INTO two_view_geometries (pair_id, rows, cols, data, config) "
                    "VALUES (?,?,2,?,?)",
                    (*row, self.configs.get((a, b), 2)),
                )
        return path

    def model(self, images, world_from_truth=None, first_id=500, step=-1, camera_id=7):
        """The true poses of `images` as a model with no points, by default under other ids."""
        model = pycolmap.Reconstruction()
        camera = pycolmap.Camera(self.camera.todict())
        camera.camera_id = camera_id
        model.add_camera_with_trivial_rig(camera)
        for index in images:
            image = pycolmap.Image(
                name=self.names[index], camera_id=camera_id, image_id=first_id + step * index
            )
            model.add_image_with_trivial_frame(image, self.poses[index])
        if world_from_truth:
            model.transform(world_from_truth)
        return model

    def errors(self, model):
        """Each registered image's centre error, in baselines, after the best similarity."""
        images = sorted((model.image(i) for i in model.reg_image_ids()), key=lambda i: i.name)
        truth = [self.poses[self.names.index(image.name)] for image in images]
        turns = [
            pose.rotation.matrix().T @ image.cam_from_world().rotation.matrix()
            for pose, image in zip(truth, images, strict=True)
        ]
        u, _, vt = np.linalg.svd(sum(turns))
        ours = np.array([image.projection_center() for image in images]) @ (u @ vt).T
        true = np.array([center_of(pose) for pose in truth])
        ours, true = ours - ours.mean(0), true - true.mean(0)
        scale = np.sum(ours * true) / np.sum(ours * ours)
        baseline = np.linalg.norm(center_of(self.poses[1]) - center_of(self.poses[0]))
        return np.linalg.norm(scale * ours - true, axis=1) / baseline

    def step_scales(self, model):
        """The model's length of each step from one image to the next, over the true length."""
        ours = [model.find_image_with_name(name).projection_center() for name in self.names]
        true = [center_of(pose) for pose in self.poses]
        return np.linalg.norm(np.diff(ours, axis=0), axis=1) / np.linalg.norm(
            np.diff(true, axis=0), axis=1
        )


def strip(count, overlap=0.4, tilt_deg=0.0, seed=0, **options):
    """A straight flight, with uneven steps so that no prior on them could pass for a result."""
    rng = np.random.default_rng(seed)
    steps = (1 - overlap) * FOOTPRINT * rng.uniform(0.9, 1.1, count)
    poses = [look_down([x, 0, HEIGHT], rng, tilt_deg) for x in np.cumsum(steps)]
    return Capture(poses, seed=seed, **options)


def zigzag(count, seed=0, **options):
    """Images in two rows, so that any three in sequence form a fat triangle."""
    rng = np.random.default_rng(seed)
    centers = [[2.2 * i, 3.5 * (i % 2), HEIGHT + rng.uniform(-1, 1)] for i in range(count)]
    poses = [look_down(center, rng, wobble_deg=8) for center in centers]
    return Capture(poses, seed=seed, **{"ground": bumpy, **options})


RIGHT_FROM_LEFT = pycolmap.Rigid3d(pycolmap.Rotation3d(), np.array([0, -2.0, 0]))


def stereo_capture(count):
    """A straight flight of two cameras that are fixed to each other."""
    rng = np.random.default_rng(0)
    lefts = [look_down([4.0 * i, 0, HEIGHT], rng) for i in range(count)]
    capture = Capture([pose for left in lefts for pose in (left, RIGHT_FROM_LEFT * left)])
    capture.names = [f"{side}/{i}.jpg" for i in range(count) for side in ("left", "right")]
    capture.stated_cameras = [capture.camera, pycolmap.Camera(capture.camera.todict())] * count
    for left in range(0, 2 * count, 2):
        capture.add_tracks([left, left + 1], 150)
        if left > 0:
            capture.add_tracks([left - 2, left], 150).add_tracks([left - 1, left], 150)
    return capture


def stereo_flight(count, path):
    """The same as a calibrated rig, written to a database at `path`."""
    capture = stereo_capture(count)
    cameras = [
        pycolmap.RigConfigCamera(ref_sensor=True, image_prefix="left/"),
        pycolmap.RigConfigCamera(image_prefix="right/", cam_from_rig=RIGHT_FROM_LEFT),
    ]
    with pycolmap.Database.open(capture.write(path)) as database:
        pycolmap.apply_rig_config([pycolmap.RigConfig(cameras=cameras)], database)
    return capture


def survey(rows, columns, points_per_image=120, seed=0):
    """Parallel flight lines over rough ground, with 65% overlap along them and 50% across."""
    rng = np.random.default_rng(seed)
    steps = np.array([0.35 * FOOTPRINT, 0.5 * 0.75 * FOOTPRINT])
    cells = list(itertools.product(range(rows), range(columns)))
    centers = [np.append(steps * (c, r), HEIGHT) + rng.uniform(-0.5, 0.5, 3) for r, c in cells]
    capture = Capture([look_down(center, rng) for center in centers], bumpy, seed=seed)
    # The ground is tiled with the flight's own steps, and has a margin of two tiles.
    per_tile = round(0.35 * 0.5 * points_per_image)
    tiles = np.stack(np.meshgrid(np.arange(columns + 4), np.arange(rows + 4)), axis=-1) - 2.5
    xy = steps * (tiles[:, :, None] + rng.uniform(0, 1, (*tiles.shape[:2], per_tile, 2)))
    points = np.concatenate([xy, bumpy(xy[..., :1], xy[..., 1:])], axis=-1)
    ids = np.arange(xy.size // 2).reshape(xy.shape[:3])
    seen = []
    for image, (r, c) in enumerate(cells):
        near = np.s_[r : r + 5, c : c + 5]
        pixels, visible = capture.project(capture.poses[image], points[near].reshape(-1, 3))
        capture.add_keypoints(image, pixels[visible])
        seen.append(ids[near].ravel()[visible])
        for dr, dc in [(0, -2), (0, -1), (-1, -1), (-1, 0), (-1, 1)]:
            if r + dr >= 0 and 0 <= c + dc < columns:
                other = image + dr * columns + dc
                _, theirs, ours = np.intersect1d(seen[other], seen[image], return_indices=True)
                if len(ours) >= 15:
                    capture.matches[other, image] = np.column_stack([theirs, ours])
    return capture


def look_alikes(copies, turn_deg=0.0, bare_radius=0, seed=0):
    """A flight over copies of one rich object, each turned against the last, on poorer ground.

    As after geometric verification, a pair has only its largest set of matches that agree.
    The ground has no features within `bare_radius` of a copy's middle.
    """
    rng = np.random.default_rng(seed)
    spacing = 22.0
    count = round(((copies - 1) * spacing + 8) / 2.2) + 1
    centers = [[2.2 * i - 4, 2.0 * (i % 2) - 1, HEIGHT + rng.uniform(-1, 1)] for i in range(count)]
    capture = Capture([look_down(center, rng, wobble_deg=5) for center in centers], seed=seed)
    shape = rng.uniform([-3, -2.5, 0], [3, 2.5, 2.5], (700, 3))
    ground = rng.uniform([-10, -6, -1], [(copies - 1) * spacing + 10, 6, 1], (copies * 400, 3))
    from_copy = (ground[:, 0] + spacing / 2) % spacing - spacing / 2
    things = [ground[np.abs(from_copy) >= bare_radius]]
    for copy in range(copies):
        turn = pycolmap.Rotation3d(np.radians([0, 0, copy * turn_deg]))
        things.append(turn * shape + [copy * spacing, 0, 0])

    # For each image and thing, the keypoint of each of its points, or -1.
    keypoints = []
    for image, pose in enumerate(capture.poses):
        keypoints.append([np.full(len(points), -1) for points in things])
        for points, indices in zip(things, keypoints[-1], strict=True):
            pixels, seen = capture.project(pose, points)
            indices[seen] = capture.add_keypoints(image, pixels[seen])

    def common(a, b):
        return np.column_stack([a, b])[(a >= 0) & (b >= 0)]

    for a, b in itertools.combinations(range(count), 2):
        true = np.vstack([common(*same) for same in zip(keypoints[a], keypoints[b], strict=True)])
        others = itertools.permutations(range(1, copies + 1), 2)
        best = max([true, *(common(keypoints[a][i], keypoints[b][j]) for i, j in others)], key=len)
        if len(best) >= 15:
            capture.matches[a, b] = best
            if best is not true:
                capture.false_pairs.add((capture.names[a], capture.names[b]))
    return capture
