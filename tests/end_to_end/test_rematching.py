"""`--rematch`, on the demo's photos, with pairs that the matcher is made to have missed."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pycolmap
import pytest
from reconstructing import Project
from rejecting import pair_sizes, reject_in_runs
from running import SEMIGEN, error_of, run, run_here

from semigen._cli.demo_flight import CAMERA
from semigen._rematching.features import FeatureSource
from semigen._rematching.job import what_improved, which_database
from semigen._rematching.run import Gain

NAMES = [f"{index:02}.png" for index in range(6)]


class Flight:
    def __init__(self, demo, folder):
        self.folder = folder
        self.photos = demo / "images"
        self.database = folder / "database.db"
        self.saved = folder / "extended.db"
        shutil.copy(demo / "database.db", self.database)
        (folder / "list.txt").write_text("\n".join(NAMES))
        lines = map(str.split, (demo / "true_centers.txt").read_text().splitlines())
        self.truth = {name: np.array(center, float) for name, *center in lines}

    def sql(self, *statements):
        with closing(sqlite3.connect(self.database)) as db, db:
            return [db.execute(statement).fetchall() for statement in statements][-1]

    def miss(self, first, second, was_tried=False):
        ids = dict(self.sql("SELECT name, image_id FROM images"))
        pair = pycolmap.image_pair_to_pair_id(ids[NAMES[first]], ids[NAMES[second]])
        for table in ("matches", "two_view_geometries"):
            change = (
                f"UPDATE {table} SET rows = 0, data = NULL" if was_tried else f"DELETE FROM {table}"
            )
            self.sql(f"{change} WHERE pair_id = {pair}")

    def line(self, *flags, command="mapper", output="sparse", database=None):
        paths = [
            "--database_path",
            database or self.database,
            "--output_path",
            self.folder / output,
        ]
        paths += ["--image_list_path", self.folder / "list.txt"]
        quick = ["--Mapper.num_threads", 1, "--Mapper.min_model_size", 3]
        return [command, *paths, *quick, *flags]

    def run(self, *flags, **options):
        return run(SEMIGEN, *self.line(*flags, **options))

    def assert_whole(self, done, folder):
        assert done.returncode == 0, done.stdout + done.stderr
        model = pycolmap.Reconstruction(self.folder / folder)
        assert model.num_reg_images() == len(NAMES), done.stdout
        ours = np.array([model.find_image_with_name(name).projection_center() for name in NAMES])
        true = np.array([self.truth[name] for name in NAMES])
        assert np.linalg.norm(pycolmap.estimate_sim3d(ours, true) * ours - true, axis=1).max() < 1
        return json.loads((self.folder / folder / "semigen.json").read_text())


@pytest.fixture
def flight(demo, tmp_path):
    return Flight(demo[0], tmp_path)


def test_a_pair_that_was_never_tried_is_found_by_the_descriptors(flight):
    flight.miss(2, 3)
    assert flight.run(output="plain").returncode == 0
    assert pycolmap.Reconstruction(flight.folder / "plain" / "0").num_reg_images() == 3
    before = flight.database.read_bytes()
    done = flight.run("--rematch", 1)
    report = flight.assert_whole(done, "sparse/0")
    assert flight.database.read_bytes() == before and not (flight.folder / "sparse" / "1").exists()
    assert report["rematch"] == {
        "num_images": 3,
        "num_pairs": 1,
        "num_keypoints": 0,
        "database": None,
    }
    assert "input" not in {image["placed_by"] for image in report["images"]}
    assert "still goes with" in done.stdout and (flight.folder / "sparse/0/project.ini").exists()


def test_unverified_matches_are_pooled_and_the_saved_database_fits_the_model(flight):
    flight.miss(4, 5, was_tried=True)
    flight.sql("DELETE FROM descriptors")
    assert flight.run(output="plain").returncode == 0
    given = pycolmap.Reconstruction(flight.folder / "plain" / "0")
    flags = ["--rematch", 1, "--input_path", flight.folder / "plain" / "0"]
    assert "needs --image_path" in error_of(flight.run(*flags, command="register"))
    flags += ["--image_path", flight.photos, "--output_database_path", flight.saved]
    report = flight.assert_whole(flight.run(*flags, command="register"), "sparse")
    assert report["rematch"]["num_keypoints"] > 0
    assert report["rematch"]["database"] == str(flight.saved)
    model = pycolmap.Reconstruction(flight.folder / "sparse")
    for image in given.images.values():
        assert model.image(image.image_id).projection_center() == pytest.approx(
            image.projection_center()
        )

    again = ["--input_path", flight.folder / "sparse"]
    assert "triangulated again" in flight.run(*again, output="original").stdout
    flight.assert_whole(flight.run(*again, output="again", database=flight.saved), "again")
    options = pycolmap.IncrementalPipelineOptions(image_names=NAMES, extract_colors=False)
    options.triangulation.ignore_two_view_tracks = False
    paths = flight.saved, flight.photos, flight.folder / "triangulated"
    last = pycolmap.triangulate_points(model, *paths, options=options).find_image_with_name(
        NAMES[5]
    )
    assert last.num_points3D > 50


def test_a_model_starts_from_photos_that_are_each_extracted_once(flight, monkeypatch, capfd):
    emptied = "SET rows = 0, data = NULL"
    flight.sql(f"UPDATE matches {emptied}", f"UPDATE two_view_geometries {emptied}")
    flight.sql("DELETE FROM descriptors")
    extracted, extract = [], FeatureSource._extract

    def counted(source, name, *rest):
        extracted.append(name)
        return extract(source, name, *rest)

    monkeypatch.setattr(FeatureSource, "_extract", counted)
    done = run_here(capfd, *flight.line("--rematch", 1, "--image_path", flight.photos))
    flight.assert_whole(done, "sparse/0")
    assert sorted(extracted) == NAMES


def test_saved_database_has_the_new_pairs_and_lacks_the_rejected(flight, monkeypatch, capfd):
    flight.miss(2, 3)
    reject_in_runs(monkeypatch, NAMES[:2])
    line = flight.line("--rematch", 1, "--output_database_path", flight.saved)
    done = run_here(capfd, *line)
    flight.assert_whole(done, "sparse/0")
    assert done.stdout.count("leaves out 1 rejected pair.") == 1
    sizes = pair_sizes(flight.saved)
    assert sizes[NAMES[0], NAMES[1]] == (0, 0) and min(sizes[NAMES[2], NAMES[3]]) > 15


def test_matches_that_add_no_image_are_told_by_what_they_confirm():
    plane = {"name": "a", "plane_only": True, "status": "assumed", "status_reason": "plane"}
    verified = {"name": "a", "plane_only": True, "status": "verified"}
    assert what_improved(Gain(0, 1, 0), [plane], [verified]) == (
        "Rematching added no image, but found matches in 1 pair. The matches now determine 1 image "
        "that a plane alone had placed. The model has 1 verified image, where it had 0."
    )
    assert what_improved(Gain(0, 2, 0), [plane], [plane]).endswith("verify no more images.")


@pytest.mark.parametrize(
    ("gain", "words"),
    [
        (Gain(0, 2, 0), "own.db, which lacks only the new pairs. They are saved in new.db."),
        (Gain(1, 2, 0), "To check the added images or to map on from them, use new.db."),
        (Gain(0, 2, 9), "Steps that do, such as point_triangulator, need new.db."),
    ],
)
def test_another_database_is_asked_for_only_by_the_steps_that_need_it(gain, words):
    assert which_database(gain, Path("own.db"), Path("new.db")).endswith(words)


def test_flags_that_would_lose_a_database_are_refused(flight):
    saving = ["--output_database_path", flight.saved]
    itself = ["--output_database_path", flight.database, "--overwrite", 1]
    assert "one of the inputs" in error_of(flight.run("--rematch", 1, *itself))
    flight.saved.write_text("precious")
    assert "another kind" in error_of(flight.run("--rematch", 1, *saving, "--overwrite", 1))
    shutil.copyfile(flight.database, flight.saved)
    assert "exists already" in error_of(flight.run("--rematch", 1, *saving))


def test_reconstruct_finds_a_photo_out_of_order_and_no_place_for_a_stranger(flight, tmp_path):
    project = Project(tmp_path)
    project.photos.mkdir()
    for name, index in zip("abcde", (1, 2, 3, 4, 0), strict=True):
        shutil.copy(flight.photos / NAMES[index], project.photos / f"{name}.png")
    mirrored = pycolmap.Bitmap.read(flight.photos / NAMES[2], as_rgb=True).to_array()[:, ::-1]
    assert pycolmap.Bitmap.from_array(mirrored.copy()).write(project.photos / "f.png")
    flags = [
        *("--ImageReader.camera_model", CAMERA.model_name),
        *("--ImageReader.camera_params", CAMERA.params_to_string()),
        *("--SiftExtraction.max_num_features", 1500),
        *("--SequentialMatching.overlap", 1),
    ]

    def registered():
        return "".join(name[0] for name, image in project.report().items() if image["registered"])

    assert "Looking" not in project(*flags, "--rematch", 0)
    assert registered() == "abcd"
    before = project.database.read_bytes()
    assert "rematched.db" in project(*flags)
    assert registered() == "abcde" and project.database.read_bytes() == before
    assert "there already" in project(*flags).splitlines()[2]
