"""What only the hooked COLMAP binary has: its flags and its other ways into the mapper."""

import numpy as np
import pytest
from captures import make_camera, zigzag
from running import COLMAP, Mapper, run

MODEL_FILES = ("cameras.bin", "images.bin", "points3D.bin")


def easy_capture():
    capture = zigzag(8)
    for first in range(5):
        capture.add_tracks(list(range(first, first + 4)), 120)
    return capture


def contents(outcome):
    return [(outcome.folder / name).read_bytes() for name in MODEL_FILES]


@pytest.mark.parametrize("make", [easy_capture, lambda: zigzag(6).match_pairs(reach=2)])
def test_flag_off_gives_the_bytes_of_unpatched_colmap(tmp_path, make):
    (tmp_path / "stock").mkdir()
    stock = Mapper(COLMAP.with_name("colmap-stock"), tmp_path / "stock")(make(), ours=None)
    patched = Mapper(COLMAP, tmp_path)(make(), ours=None)
    assert contents(patched) == contents(stock)
    assert not (patched.folder / "semigen.json").exists()


def test_flag_on_changes_nothing_where_colmap_places_every_image(binary):
    on, off = (binary(easy_capture(), ours=ours) for ours in (True, False))
    assert off.model.num_reg_images() == 8
    assert contents(on) == contents(off)
    assert {image["placed_by"] for image in on.report.values()} == {"colmap"}


def test_flags_show_in_help_and_work_from_a_project_file(binary, tmp_path):
    assert "--SemiGeneralized.max_center_sigma" in binary.help()
    first = binary(zigzag(5).match_pairs(reach=2), "--SemiGeneralized.min_num_inliers", 1000)
    assert first.model.num_reg_images() == 2
    ini = (first.folder / "project.ini").read_text()
    assert "min_num_inliers=1000" in ini
    (tmp_path / "project.ini").write_text(
        f"output_path={binary.output}\n" + ini.replace("min_num_inliers=1000", "min_num_inliers=20")
    )
    assert run(binary.program, "mapper", "--project_path", tmp_path / "project.ini").returncode == 0
    assert first.model.num_reg_images() == 5


def test_option_out_of_range_is_named(binary):
    done = run(*binary.line(binary.write(zigzag(2)), "--SemiGeneralized.max_error", 0))
    assert done.returncode != 0
    assert "SemiGeneralized.max_error must be" in done.stderr


@pytest.mark.parametrize(
    "model",
    [
        "SIMPLE_RADIAL",
        "RADIAL",
        "OPENCV",
        "FULL_OPENCV",
        "FOV",
        "OPENCV_FISHEYE",
        "SIMPLE_RADIAL_FISHEYE",
        "RADIAL_FISHEYE",
        "THIN_PRISM_FISHEYE",
    ],
)
def test_camera_models_with_distortion(binary, model):
    camera = make_camera(model, 800)
    params = camera.params
    params[camera.extra_params_idxs()[0]] = 0.6 if model == "FOV" else -0.08
    camera.params = params
    capture = zigzag(4, camera=camera).match_pairs(reach=2, count=120)
    found = binary(capture, "--Mapper.ba_refine_extra_params", 0).model
    assert found.num_reg_images() == 4
    assert capture.errors(found).max() < 0.01


def test_image_registrator_adds_images_that_see_no_point(binary, tmp_path):
    capture = zigzag(7).match_pairs(reach=2)
    whole = binary.write(capture)
    capture.matches = {pair: matches for pair, matches in capture.matches.items() if max(pair) < 5}
    before = binary(capture.write(tmp_path / "part.db"))
    flags = ["--input_path", before.folder]
    assert (
        binary(whole, *flags, command="image_registrator", ours=False).model.num_reg_images() == 5
    )
    after = binary(whole, *flags, command="image_registrator")
    assert after.model.num_reg_images() == 7
    assert capture.errors(after.model).max() < 0.01
    for image in before.model.images.values():
        same = after.model.image(image.image_id)
        np.testing.assert_allclose(
            same.cam_from_world().matrix(), image.cam_from_world().matrix(), atol=1e-14
        )
        assert list(same.camera.params) == list(image.camera.params)


def test_hierarchical_mapper_runs_the_plugin_in_each_cluster(binary):
    capture = zigzag(24).match_pairs(reach=2, count=120)
    flags = ["--leaf_max_num_images", 14, "--image_overlap", 5, "--num_workers", 2]
    outcome = binary(capture, *flags, command="hierarchical_mapper")
    assert outcome.log.count("of the model's") >= 2
    assert outcome.model.num_reg_images() == 24
    assert capture.errors(outcome.model).max() < 0.05
    assert sum("references" in image for image in outcome.report.values()) >= 18
