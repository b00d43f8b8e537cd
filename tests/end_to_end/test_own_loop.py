"""The public steps in a user's own loop, in both languages."""

import json
import sys

import numpy as np
import pycolmap
import pytest
from captures import make_camera, stereo_flight, strip, zigzag
from networks import tracked, with_a_tail
from running import COLMAP, ROOT, run

import semigen

LOOPS = [
    pytest.param([sys.executable, ROOT / "examples" / "own_loop.py"], id="python"),
    pytest.param([COLMAP.with_name("own_loop")], id="c++", marks=pytest.mark.colmap),
]


@pytest.mark.parametrize("program", LOOPS)
def test_example_places_all_of_a_scene_without_tracks(program, tmp_path):
    capture = zigzag(9).match_pairs(reach=2)
    done = run(*program, capture.write(tmp_path / "database.db"), tmp_path / "model")
    assert done.returncode == 0, done.stderr
    assert "is number 9\nsound: 15 of its 15 pairs" in done.stdout
    model = pycolmap.Reconstruction(tmp_path / "model")
    assert model.num_reg_images() == 9
    assert capture.errors(model).max() < 0.01
    assert model.num_points3D() > 0.95 * sum(map(len, capture.matches.values()))
    report = json.loads((tmp_path / "model" / "semigen.json").read_text())
    assert report["check"]["verdict"] == "sound"
    assert {image["placed_by"] for image in report["images"]} == {"semigen"}


def begun(capture, database, known):
    """A mapper whose model has the first images at their true poses, and no points."""
    with pycolmap.Database.open(database) as opened:
        cache = pycolmap.DatabaseCache.create(opened, pycolmap.DatabaseCacheOptions())
    model = pycolmap.Reconstruction()
    model.load(cache)
    for name, pose in zip(capture.names[:known], capture.poses, strict=False):
        image = model.find_image_with_name(name)
        if not image.has_pose:
            image.frame.set_cam_from_world(image.camera_id, pose)
            model.register_frame(image.frame_id)
    mapper = pycolmap.IncrementalMapper(cache)
    mapper.begin_reconstruction(model)
    return mapper, model, cache


def test_a_refusal_changes_nothing_and_says_why(tmp_path):
    capture = strip(4).match_pairs()
    mapper, model, cache = begun(capture, capture.write(tmp_path / "database.db"), 2)
    no_planes = semigen.Options(allow_plane_only=False)
    refusals = [semigen.register_next_image(mapper, no_planes, image, cache) for image in (3, 4)]
    assert [one.reason for one in refusals] == ["plane_only", "no_registered_neighbor"]
    assert not any(refusals)
    assert (model.num_reg_images(), model.num_points3D()) == (2, 0)

    for image, cause in [(1, "registered already"), (99, "no image 99"), ("3", "cannot be '3'")]:
        with pytest.raises(semigen.InputError, match=cause):
            semigen.register_next_image(mapper, None, image, cache)
    with pytest.raises(semigen.InputError, match="begin_reconstruction"):
        semigen.register_next_image(pycolmap.IncrementalMapper(cache), None, 3, cache)


def test_colmaps_own_steps_go_on_from_an_image_with_a_new_camera(tmp_path):
    capture = zigzag(5, camera=make_camera("SIMPLE_PINHOLE")).match_pairs(reach=2)
    capture.stated_cameras[4] = make_camera("SIMPLE_PINHOLE", 1400, prior=False)
    mapper, model, cache = begun(capture, capture.write(tmp_path / "database.db"), 4)
    assert semigen.register_next_image(mapper, None, 5, cache)
    assert model.image(5).camera.focal_length == pytest.approx(1000, 0.02)
    assert (mapper.num_total_reg_images(), mapper.num_shared_reg_images()) == (5, 0)
    assert model.is_valid()

    options = pycolmap.IncrementalPipelineOptions()
    adjustment, triangulation = options.get_local_bundle_adjustment(), options.get_triangulation()
    mapper.iterative_local_refinement(1, 0, options.get_mapper(), adjustment, triangulation, 5)
    mapper.end_reconstruction(discard=True)
    assert mapper.num_total_reg_images() == 0


def test_one_image_of_a_rig_places_its_frame(tmp_path):
    capture = stereo_flight(3, tmp_path / "database.db")
    mapper, model, cache = begun(capture, tmp_path / "database.db", 4)
    last = model.find_image_with_name(capture.names[-2])
    assert semigen.register_next_image(mapper, None, last.image_id, cache)
    assert model.num_reg_images() == mapper.num_total_reg_images() == 6
    np.testing.assert_allclose(
        last.cam_from_world().matrix(), capture.poses[-2].matrix(), atol=0.05
    )


def triangulated(capture, database, options=None):
    """A mapper with all images at their true poses, and with coloured points."""
    mapper, model, cache = begun(capture, database, len(capture.poses))
    for image in model.reg_image_ids():
        mapper.triangulate_image(options or pycolmap.IncrementalTriangulatorOptions(), image)
    for point in model.points3D.values():
        point.color = [200, 100, 50]
    return mapper, model, cache


def test_finishing_keeps_the_points_of_a_lens_that_the_options_allow(tmp_path):
    camera = make_camera("FULL_OPENCV")
    camera.params = [*camera.params[:4], 0.2, -2.0, 0, 0, 0, 0.2, -2.0, 0]
    capture = tracked(6)
    capture.stated_cameras = [camera] * 6  # Its two polynomials cancel.
    capture.camera = camera
    limit = {"max_extra_param": 10}
    database = capture.write(tmp_path / "database.db")
    mapper, model, cache = triangulated(
        capture, database, pycolmap.IncrementalTriangulatorOptions(**limit)
    )
    before = set(model.point3D_ids())
    options = pycolmap.IncrementalMapperOptions(**limit)
    assert semigen.finish_reconstruction(mapper, None, cache, options).sound
    kept = before & set(model.point3D_ids())
    assert len(kept) > 0.95 * len(before) > 100
    assert all(model.point3D(point).color.tolist() == [200, 100, 50] for point in kept)


def test_finishing_names_the_images_that_it_takes_out(tmp_path):
    capture = with_a_tail(1)
    mapper, model, cache = triangulated(capture, capture.write(tmp_path / "database.db"))
    check = semigen.finish_reconstruction(mapper, None, cache, report_path=tmp_path / "model")
    assert check.removed == {"0005.jpg": "it is beyond a loose link"}
    assert list(check.statuses) == capture.names[:5]
    mapper.end_reconstruction(discard=False)
    model.write(tmp_path / "model")
    assert semigen.check(tmp_path / "database.db", tmp_path / "model").statuses == check.statuses


def test_another_databases_cache_is_refused_before_anything_changes(tmp_path):
    capture, other = tracked(5), tracked(5, points=200)
    mapper, model, _ = triangulated(capture, capture.write(tmp_path / "monday.db"))
    _, _, cache = begun(other, other.write(tmp_path / "tuesday.db"), 0)
    before = model.num_points3D()
    with pytest.raises(semigen.InputError, match="not the one that the mapper was made with"):
        semigen.finish_reconstruction(mapper, None, cache)
    assert model.num_points3D() == before


def test_the_initial_pair_needs_an_empty_model_and_a_third_image(tmp_path):
    pair, strip_of_four = zigzag(2).match_pairs(), strip(4).match_pairs()
    mapper, model, cache = begun(pair, pair.write(tmp_path / "pair.db"), 0)
    assert semigen.register_initial_image_pair(mapper, None, cache) is None
    assert model.num_reg_images() == 0

    mapper, model, cache = begun(strip_of_four, strip_of_four.write(tmp_path / "strip.db"), 0)
    images = semigen.register_initial_image_pair(mapper, None, cache)
    assert sorted(images) == sorted(model.reg_image_ids())
    assert mapper.num_total_reg_images() == 2
    with pytest.raises(semigen.InputError, match="registered images already"):
        semigen.register_initial_image_pair(mapper, None, cache)


def test_the_view_graph_is_made_once_for_a_mapper(tmp_path, monkeypatch):
    capture = zigzag(6).match_pairs(reach=2)
    mapper, _, cache = begun(capture, capture.write(tmp_path / "database.db"), 3)
    assert semigen.register_next_image(mapper, None, 4, cache)
    monkeypatch.delattr("semigen._core.Database")
    assert semigen.register_next_image(mapper, semigen.Options(min_num_inliers=20), 5, cache)
