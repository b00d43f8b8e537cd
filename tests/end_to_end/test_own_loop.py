"""The public steps in a user's own loop, in both languages."""

import sys

import numpy as np
import pycolmap
import pytest
from captures import make_camera, stereo_flight, strip, zigzag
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
