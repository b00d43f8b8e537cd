"""`semigen-colmap`, under the lines that other tools' scripts run."""

import os
import shutil

import numpy as np
import pycolmap
import pytest
from captures import Capture
from packaging.version import Version
from running import SEMIGEN, run
from tiny_photos import pixels, save

from semigen._cli.demo_flight import render_flight

STAND_IN = SEMIGEN.with_name("semigen-colmap")


def colmap(line, folder):
    done = run(STAND_IN, *line.split(), cwd=folder)
    assert done.returncode == 0, done.stdout + done.stderr[-3000:]
    return done


def test_the_help_starts_with_a_version(tmp_path):
    first, version, *_ = colmap("-h", tmp_path).stdout.split()
    assert first == "COLMAP"
    assert Version(version) >= Version("4")


def test_the_scripts_lines_run_twice_in_place(tmp_path):
    truth = Capture(list(render_flight(tmp_path / "input", 4).values()))
    truth.names = [f"{index:02}.png" for index in range(4)]
    (tmp_path / "old_tree.bin").write_bytes(np.array([32768, 128], "<u8").tobytes())
    for matcher in (
        "exhaustive_matcher --SiftMatching.max_error=4",
        "vocab_tree_matcher --VocabTreeMatching.vocab_tree_path old_tree.bin",
    ):
        (tmp_path / "database.db").unlink(missing_ok=True)
        extracted = colmap(
            "feature_extractor --database_path database.db --image_path input "
            "--ImageReader.single_camera 1 --ImageReader.camera_model OPENCV "
            "--ImageReader.camera_params 700,700,400,300,0,0,0,0 --SiftExtraction.use_gpu 1 "
            "--SiftExtraction.first_octave 0",
            tmp_path,
        )
        assert extracted.stderr.count("so the CPU is used") == (not pycolmap.has_cuda)
        for line in (
            f"{matcher} --database_path database.db --SiftMatching.use_gpu 1",
            "mapper --database_path database.db --image_path input --output_path made "
            "--Mapper.ba_global_function_tolerance=1e-6",
            "bundle_adjuster --input_path made/0 --output_path made/0 "
            "--BundleAdjustment.refine_principal_point 1",
            "image_undistorter --image_path input --input_path made/0 --output_path . "
            "--output_type COLMAP",
            "model_converter --input_path sparse --output_path text --output_type TXT",
        ):
            colmap(line, tmp_path)
        model = pycolmap.Reconstruction(tmp_path / "text")
        assert {camera.model_name for camera in model.cameras.values()} == {"PINHOLE"}
        assert truth.errors(model).max() < 0.05
        assert "Registered images: 4\n" in colmap("model_analyzer --path text", tmp_path).stdout


def test_its_own_retrieval_finds_the_overlapping_photos(tmp_path):
    for scene in range(3):
        for index in range(2):
            save(tmp_path / f"photos/view {index} of {scene}.png", pixels(index, seed=scene))
    colmap("feature_extractor --database_path a.db --image_path photos", tmp_path)
    colmap("vocab_tree_matcher --database_path a.db --VocabTreeMatching.num_images 2", tmp_path)
    with pycolmap.Database.open(tmp_path / "a.db") as database:
        ids = {image.name: image.image_id for image in database.read_all_images()}
        assert database.num_matched_image_pairs() < 15
        for scene in range(3):
            pair = (ids[f"view {index} of {scene}.png"] for index in range(2))
            assert len(database.read_two_view_geometry(*pair).inlier_matches) > 30


@pytest.mark.parametrize("make", [os.symlink, shutil.copy])
def test_another_command_goes_to_a_real_colmap_and_never_to_itself(tmp_path, make):
    linked, real = tmp_path / "linked/colmap", tmp_path / "real/colmap"
    linked.parent.mkdir()
    real.parent.mkdir()
    make(STAND_IN, linked)
    environment = os.environ | {"PATH": f"{linked.parent}:{real.parent}"}
    refused = run(linked, "stereo_fusion", env=environment)
    assert refused.returncode == 1
    assert "has no command stereo_fusion" in refused.stderr
    real.write_text('#!/bin/sh\necho "real $*"\nexit 7\n')
    real.chmod(0o755)
    done = run(linked, "stereo_fusion", "--flag", "a b", env=environment)
    assert (done.returncode, done.stdout) == (7, "real stereo_fusion --flag a b\n")
