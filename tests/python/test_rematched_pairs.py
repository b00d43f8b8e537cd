"""The pairs that `--rematch` finds and stores, in a made-up room whose truth is known."""

from itertools import combinations

import numpy as np
import pycolmap
import pytest
from running import run_here

from semigen._io.extended_database import extended_copy
from semigen._rematching.features import Features
from semigen._rematching.geometry import from_pose, restate
from semigen._rematching.nearest_descriptors import NearestDescriptors
from semigen._rematching.search import Search
from semigen._rematching.two_views import seeds_of, verify

Config = pycolmap.TwoViewGeometryConfiguration
CAMERAS = {
    "PINHOLE": [900, 900, 1000, 500],
    "OPENCV_FISHEYE": [900, 900, 1000, 500, 0, 0, 0, 0],
    "EQUIRECTANGULAR": [2000, 1000],
}
CENTERS = np.array([[0, 0, 0], [1.5, 0.2, 0], [0, -0.2, 1], [1.5, 0, 1.2], [0.7, 0.5, -1]])
NUM_TRUE, NUM_FALSE = 300, 100


class Room:
    """The last features look the same in all images, but lie somewhere else in each."""

    def __init__(self, model="PINHOLE"):
        random = np.random.default_rng(0)
        self.camera = pycolmap.Camera(model=model, width=2000, height=1000, params=CAMERAS[model])
        self.camera.has_prior_focal_length = True
        count = NUM_TRUE + NUM_FALSE
        rays = random.uniform([-0.6, -0.3, 1], [0.6, 0.3, 1], (count, 3))
        if self.camera.is_spherical():
            rays = random.normal(size=(count, 3)) * [1, 0.4, 1]
        points = rays / np.linalg.norm(rays, axis=1)[:, None] * random.uniform(7, 10, (count, 1))
        looks = random.random((count, 128)) ** 4
        looks = np.round(512 * looks / np.linalg.norm(looks, axis=1)[:, None]).astype(np.uint8)
        looks[:60] = looks[60:120]  # Only a pose tells these apart.
        self.poses, self.features = {}, {}
        for image, center in enumerate(CENTERS, 1):
            turn = pycolmap.Rotation3d(random.normal(0, 0.03, 3))
            pose = self.poses[image] = pycolmap.Rigid3d(turn, -turn.matrix() @ center)
            seen = pose * points
            seen[NUM_TRUE:] += random.normal(0, 1, (NUM_FALSE, 3))
            pixels = self.camera.img_from_cam(seen) + random.normal(0, 0.3, (count, 2))
            self.features[image] = Features(pixels.astype(np.float32), looks)

    def relative(self, first, second):
        return self.poses[second] * self.poses[first].inverse()

    def write(self, path, verified=()):
        """Every pair was tried, and all but those among `verified` in vain."""
        with pycolmap.Database.open(path) as db:
            camera = db.write_camera(self.camera)
            for image, own in self.features.items():
                db.write_image(
                    pycolmap.Image(name=f"{image}.jpg", camera_id=camera, image_id=image), True
                )
                db.write_keypoints(image, own.pixels)
                kind = pycolmap.FeatureExtractorType.SIFT
                db.write_descriptors(image, pycolmap.FeatureDescriptors(kind, own.descriptors))
            for pair in combinations(self.features, 2):
                geometry = pycolmap.TwoViewGeometry()
                if set(pair) <= set(verified):
                    geometry = self.geometry(*pair)
                db.write_matches(*pair, geometry.inlier_matches)
                db.write_two_view_geometry(*pair, geometry)
        return path

    def geometry(self, first, second):
        matches = np.repeat(np.arange(NUM_TRUE, dtype=np.uint32)[:, None], 2, axis=1)
        return from_pose((self.camera, self.camera), self.relative(first, second), matches)

    def assert_true(self, path, pairs):
        """The matches fit the true poses, and the stored matrices fit the matches."""
        with pycolmap.Database.open(path) as db:
            for pair in pairs:
                geometry = db.read_two_view_geometry(*pair)
                sides = zip(pair, geometry.inlier_matches.T, strict=True)
                pixels = [db.read_keypoints(image)[k, :2].astype(float) for image, k in sides]
                assert len(pixels[0]) > NUM_TRUE / 2
                rays = [np.asarray(self.camera.cam_ray_from_img(own)) for own in pixels]
                limit = self.camera.cam_from_img_threshold(8)
                truth = pycolmap.essential_matrix_from_pose(self.relative(*pair))
                assert np.quantile(off_line(truth, *rays, 3), 0.98) < limit
                assert np.median(off_line(geometry.E, *rays, 3)) < limit / 4
                if self.camera.is_perspective_pinhole():
                    points = [np.column_stack([own, np.ones(len(own))]) for own in pixels]
                    assert np.median(off_line(geometry.F, *points, 2)) < 2


def off_line(matrix, first, second, size):
    lines = first @ matrix.T
    return np.abs(np.sum(lines * second, axis=1)) / np.linalg.norm(lines[:, :size], axis=1)


def rematch(capfd, folder, *more):
    paths = ["--database_path", folder / "given.db", "--output_path", folder / "sparse"]
    flags = ["--rematch", 1, "--output_database_path", folder / "saved.db"]
    quick = ["--Mapper.min_model_size", 3, "--Mapper.num_threads", 1, "--Mapper.random_seed", 0]
    done = run_here(capfd, "mapper", *paths, *flags, *quick, *more)
    assert done.returncode == 0, done.stdout + done.stderr
    model = pycolmap.Reconstruction(folder / "sparse" / "0")
    assert model.num_reg_images() == len(CENTERS)
    ours = np.array([model.image(image + 1).projection_center() for image in range(len(CENTERS))])
    assert np.abs(pycolmap.estimate_sim3d(ours, CENTERS) * ours - CENTERS).max() < 0.05
    return folder / "saved.db"


@pytest.mark.parametrize("model", CAMERAS)
def test_a_model_starts_though_all_pairs_were_tried_in_vain(model, tmp_path, capfd):
    room = Room(model)
    room.write(tmp_path / "given.db")
    saved = rematch(capfd, tmp_path)
    assert (tmp_path / "sparse/0/project.ini").exists()
    room.assert_true(saved, combinations(room.features, 2))
    assert pycolmap.calibrate_view_graph(saved)


def test_one_missing_image_is_matched_with_no_more_partners_than_it_needs(tmp_path, capfd):
    room = Room()
    room.write(tmp_path / "given.db", verified=[1, 2, 4, 5])
    saved = rematch(capfd, tmp_path)
    with pycolmap.Database.open(saved) as db:
        pairs = [(3, other) for other in (1, 2, 4, 5)]
        pairs = [pair for pair in pairs if len(db.read_two_view_geometry(*pair).inlier_matches)]
    assert len(pairs) == 2
    room.assert_true(saved, pairs)


def test_an_earlier_model_in_the_output_does_not_keep_one_from_starting(tmp_path, capfd):
    Room().write(tmp_path / "given.db")
    rematch(capfd, tmp_path).unlink()
    assert rematch(capfd, tmp_path, "--overwrite", 1).exists()


@pytest.mark.parametrize("model", CAMERAS)
def test_pooled_pairs_are_true_and_suit_colmap(model, tmp_path, capfd, monkeypatch):
    for step in ("try_likeliest_pairs", "try_finer_pairs"):
        monkeypatch.setattr(Search, step, lambda *_: 0)
    room = Room(model)
    room.write(tmp_path / "given.db", verified=[1, 2, 4, 5])
    saved = rematch(capfd, tmp_path)
    with pycolmap.Database.open(saved) as db:
        pairs = [(3, other) for other in (1, 2, 4, 5)]
        pairs = [pair for pair in pairs if len(db.read_two_view_geometry(*pair).inlier_matches)]
    assert len(pairs) == 3
    room.assert_true(saved, pairs)
    assert pycolmap.calibrate_view_graph(saved)


def test_a_pair_found_with_another_focal_length_is_stored_as_uncalibrated():
    room = Room()
    wrong = pycolmap.Camera(room.camera.todict() | {"params": [2000, 2000, 1000, 500]})
    for stored, config in ((room.camera, Config.CALIBRATED), (wrong, Config.UNCALIBRATED)):
        geometry = room.geometry(1, 2)
        restate(geometry, (room.camera, room.camera), (stored, stored))
        assert geometry.config == config
        rays = [stored.cam_ray_from_img(room.features[i].pixels[:NUM_TRUE]) for i in (1, 2)]
        assert np.median(off_line(geometry.E, *rays, 3)) < 1e-3


@pytest.mark.parametrize("num_true", [0, 60])
def test_a_pair_is_verified_by_the_few_matches_that_move_together(num_true):
    room, random = Room(), np.random.default_rng(1)
    first, second = room.features[1], room.features[2]
    is_true = np.zeros(len(first.pixels), bool)
    is_true[120 + np.argsort(first.pixels[120:NUM_TRUE, 0])[:num_true]] = True
    second.pixels[~is_true] = random.permutation(second.pixels[~is_true])
    nearest = NearestDescriptors(first, second)
    geometry = verify(nearest, seeds_of(nearest), (room.camera, room.camera), 4, 0)
    if num_true == 0:
        assert geometry is None
    else:
        found = is_true[geometry.inlier_matches[:, 0]]
        assert found.sum() > 0.8 * num_true and found.mean() > 0.9


def test_keypoints_are_found_again_at_their_pixels(tmp_path):
    room = Room()
    pixels = room.features[1].pixels
    with extended_copy(room.write(tmp_path / "given.db"), tmp_path / "copy.db") as database:
        asked = np.vstack([pixels[::-1] + 0.1, [[-50, -50]], np.add(pixels[:1], [0, 0.9])])
        assert database.find_keypoints(1, asked).tolist() == [*range(len(pixels))[::-1], -1, -1]
        assert len(database.find_keypoints(1, pixels[:0])) == 0
