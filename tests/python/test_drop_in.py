"""pycolmap and semigen side by side, on scenes that are easy for both."""

import itertools
import shutil

import numpy as np
import pycolmap
import pytest

import semigen

OFFSETS = {"no priors": None, "local": [0, 0, 0], "UTM": [5e5, 4e6, 300]}


def make_scene(path, cameras_per_rig, offset):
    pycolmap.set_random_seed(1)
    wanted = pycolmap.SyntheticDatasetOptions(
        num_rigs=1,
        num_cameras_per_rig=cameras_per_rig,
        num_frames_per_rig=6,
        num_points3D=120,
        camera_has_prior_focal_length=True,
        sensor_from_rig_translation_stddev=0.3,
    )
    with pycolmap.Database.open(path) as database:
        truth = pycolmap.synthesize_dataset(wanted, database)
        for rig in database.read_all_rigs():  # Every stated baseline is 2% too long.
            for sensor, pose in rig.non_ref_sensors.items():
                stated = pycolmap.Rigid3d(pose.rotation, 1.02 * pose.translation)
                rig.set_sensor_from_rig(sensor, stated)
            database.update_rig(rig)
        for image in truth.images.values() if offset else []:
            database.write_pose_prior(
                pycolmap.PosePrior(
                    position=image.projection_center() + offset,
                    corr_data_id=image.data_id,
                    coordinate_system=pycolmap.PosePriorCoordinateSystem.CARTESIAN,
                )
            )
    return truth


def centers(model):
    return {model.image(i).name: model.image(i).projection_center() for i in model.reg_image_ids()}


@pytest.mark.parametrize(
    ("cameras_per_rig", "priors", "start"),
    list(itertools.product([1, 2], OFFSETS, ["none", "none, fixed", "input", "input, fixed"])),
)
def test_same_images_in_the_same_frame(tmp_path, cameras_per_rig, priors, start):
    given = make_scene(tmp_path / "database.db", cameras_per_rig, OFFSETS[priors])
    total = given.num_reg_images()
    for frame in sorted(given.reg_frame_ids())[4:]:
        given.deregister_frame(frame)
    given.transform(pycolmap.Sim3d(3, pycolmap.Rotation3d(np.array([0.3, 0, 1])), [40, 0, -7]))
    given.write(tmp_path)
    options = {
        "num_threads": 1,
        "random_seed": 0,
        "extract_colors": False,
        "use_prior_position": priors != "no priors",
        "fix_existing_frames": "fixed" in start,
    }
    models = []
    for package in (pycolmap, semigen):
        database = shutil.copy(tmp_path / "database.db", tmp_path / "copy.db")
        output = tmp_path / package.__name__
        input_path = tmp_path if "input" in start else ""
        # Without an input or priors, the frame is that of whichever mapper starts the model.
        is_free = package is semigen and not input_path and priors == "no priors"
        ours = {"semi_generalized": semigen.Options(poses_first=False)} if is_free else {}
        package.incremental_mapping(database, tmp_path, output, options, input_path, **ours)
        models.append(pycolmap.Reconstruction(output if input_path else output / "0"))
    stock, found = map(centers, models)
    assert len(found) == total
    if (start, priors) == ("input", "no priors"):  # COLMAP would move it, and semigen does not.
        stock = centers(given)
    extent = np.ptp(list(stock.values()), axis=0).max()
    for name, center in stock.items():
        np.testing.assert_allclose(found[name], center, rtol=0, atol=2e-3 * extent)
    for name, center in centers(given).items() if start == "input, fixed" else []:
        np.testing.assert_allclose(found[name], center, rtol=0, atol=1e-12)


def test_structure_less_registration_only_leaves_every_image_to_semigen(command, tmp_path):
    make_scene(tmp_path / "database.db", 1, None)
    outcome = command(tmp_path / "database.db", "--Mapper.structure_less_registration_only", 1)
    assert outcome.model.num_reg_images() == 6
    assert sum("references" in image for image in outcome.report.values()) == 4


def test_a_nested_option_that_colmap_overwrites_is_named(tmp_path, monkeypatch):
    warnings = []
    monkeypatch.setattr(pycolmap.logging, "warning", warnings.append)
    make_scene(tmp_path / "database.db", 1, None)
    options = {"extract_colors": False, "mapper": {"max_extra_param": 3.0}}
    semigen.incremental_mapping(tmp_path / "database.db", tmp_path, tmp_path / "out", options)
    assert warnings == ["options.mapper.max_extra_param gives way to options.max_extra_param"]
