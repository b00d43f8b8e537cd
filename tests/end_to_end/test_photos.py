"""The commands that start from photos, on those that the demo renders."""

import json
import re
import shutil
import signal
import subprocess
import time

import numpy as np
import pycolmap
import pytest
from captures import center_of, zigzag
from running import SEMIGEN, error_of, run

from semigen._cli.demo_flight import CAMERA

CAMERA_FLAGS = [
    *("--ImageReader.camera_model", CAMERA.model_name),
    *("--ImageReader.camera_params", CAMERA.params_to_string()),
    *("--ImageReader.single_camera", "1"),
    *("--SiftExtraction.max_num_features", "1500"),
]
NAMES = ["a 0.png", "b/été.png", "b/写真 2.PNG", "c.png", "d.png"]


def test_demo_places_every_image_and_stock_does_not(demo):
    _, printed = demo
    assert max(map(int, re.findall(r"(?:COLMAP \S+|tracks) +(\d+) of 14", printed))) < 5
    assert float(re.search(r"semigen +14 of 14 +([\d.]+) m", printed)[1]) < 1


@pytest.fixture
def photos(demo, tmp_path):
    folder = tmp_path / "my photos"
    (folder / "b").mkdir(parents=True)
    for index, name in enumerate(NAMES):
        shutil.copy(demo[0] / "images" / f"{index:02}.png", folder / name)
    return folder


def reconstruct(photos, *flags):
    paths = ["--image_path", photos, "--workspace_path", photos.parent / "space"]
    # Rematching would take most of the time, and has tests of its own.
    return [SEMIGEN, "reconstruct", *paths, *CAMERA_FLAGS, "--rematch", "0", *flags]


def placed(photos):
    model = pycolmap.Reconstruction(photos.parent / "space" / "sparse" / "0")
    return sorted(image.name for image in model.images.values())


def test_reconstruct_resumes_after_a_kill_and_skips_what_is_finished(photos):
    (photos / "b" / "loop").symlink_to(photos)
    (photos / "notes.txt").write_text("no image")
    (photos / "broken.jpg").write_bytes(b"\xff\xd8\xff\xe0 cut short")
    late = (photos / NAMES[-1]).rename(photos.parent / "late.png")
    log = photos.parent / "space" / "colmap.log"
    with subprocess.Popen(reconstruct(photos), stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (log.exists() and b"Features:" in log.read_bytes()):
            time.sleep(0.02)
        process.kill()
    assert process.returncode == -signal.SIGKILL

    done = run(*reconstruct(photos))
    assert (done.returncode, done.stderr) == (0, "")
    assert "1 of 5 photos could not be used" in done.stdout
    assert placed(photos) == NAMES[:-1]
    assert run(*reconstruct(photos)).stdout.count("there already") == 3
    assert (
        run(*reconstruct(photos, "--Mapper.min_model_size", 4)).stdout.count("there already") == 2
    )
    late.rename(photos / NAMES[-1])
    assert run(*reconstruct(photos)).returncode == 0
    assert placed(photos) == NAMES
    assert pycolmap.Reconstruction(photos.parent / "space" / "sparse" / "0").num_cameras() == 1


def test_reconstruct_drives_a_hooked_binary(photos, colmap):
    done = run(
        *reconstruct(
            photos,
            "--colmap",
            colmap,
            "--matcher",
            "sequential",
            "--Mapper.num_threads",
            1,
            "--Mapper.ba_global_frames_ratio",
            1.2,
            *("--FeatureExtraction.max_image_size", 800),
            *("--FeatureMatching.max_num_matches", 5000),
            *("--SequentialMatching.overlap", 3),
            *("--descriptor_normalization", "l2"),
        )
    )
    assert done.returncode == 0, done.stderr
    assert placed(photos) == NAMES
    assert (photos.parent / "space" / "report.html").is_file()


def test_reconstruct_explains_bad_input_and_leaves_a_foreign_database_alone(photos):
    assert "cannot run" in error_of(run(*reconstruct(photos, "--colmap", photos / "none")))
    assert "takes f, cx, cy" in error_of(
        run(*reconstruct(photos, "--ImageReader.camera_params", 1))
    )
    assert "does not exist" in error_of(run(*reconstruct(photos.parent / "typo")))
    (photos.parent / "space").mkdir(exist_ok=True)
    (photos.parent / "space" / "database.db").write_text("mine")
    assert "did not make" in error_of(run(*reconstruct(photos)))


def read_poses(path):
    poses = {}
    for line in path.read_text().splitlines():
        name, w, x, y, z, *translation = line.rsplit(maxsplit=7)
        rotation = pycolmap.Rotation3d(np.array([x, y, z, w], float))
        poses[name] = pycolmap.Rigid3d(rotation, np.array(translation, float))
    return poses


def test_localize_retrieves_and_matches_from_photos(demo, photos, tmp_path):
    whole = pycolmap.Reconstruction(demo[0] / "semigen" / "0")
    truth = [whole.find_image_with_name(f"{index:02}.png").cam_from_world() for index in range(5)]
    model = pycolmap.Reconstruction()
    model.add_camera_with_trivial_rig(whole.camera(1))
    for index in (0, 1, 3, 4):
        image = pycolmap.Image(name=NAMES[index], camera_id=1, image_id=index + 1)
        model.add_image_with_trivial_frame(image, truth[index])
    model.write(tmp_path)
    shutil.copy(demo[0] / "images" / "12.png", photos / "far away.png")
    output = tmp_path / "poses.txt"
    paths = ["--input_path", tmp_path, "--image_path", photos, "--output_path", output]
    done = run(SEMIGEN, "localize", *paths, "--num_references", 3, *CAMERA_FLAGS)
    assert done.returncode == 0, done.stderr
    assert "far away.png: refused" in done.stdout
    assert "names hold spaces" in done.stdout
    ((name, pose),) = read_poses(output).items()
    assert name == NAMES[2]
    baseline = np.linalg.norm(center_of(truth[1]) - center_of(truth[2]))
    assert np.linalg.norm(center_of(pose) - center_of(truth[2])) < 0.02 * baseline


def test_localize_from_hloc_files_with_known_and_unknown_focal_length(tmp_path):
    capture = zigzag(6).match_pairs(reach=3)
    stamp = capture.rng.uniform([1000, 820], [1180, 880], (900, 2))
    capture.matches[2, 5] = np.column_stack([capture.add_keypoints(i, stamp) for i in (2, 5)])
    capture.configs[2, 5] = int(pycolmap.TwoViewGeometryConfiguration.WATERMARK)
    capture.keypoints[3][0] = np.nan
    database = capture.write(tmp_path / "database.db")
    before = database.read_bytes()
    capture.model([0, 1, 4, 5]).write(tmp_path)
    (tmp_path / "queries.txt").write_text(
        "0002.jpg PINHOLE 1200 900 1000 1000 600 450\r\n0003.jpg\tPINHOLE 1200 900 0 0 600 450\r\n",
        "utf-16",
    )
    (tmp_path / "pairs.txt").write_text(
        "".join(f"000{q}.jpg 000{r}.jpg\n" for q in (2, 3) for r in (0, 1, 4, 5))
    )
    line = [SEMIGEN, "localize", "--input_path", tmp_path, "--database_path", database]
    line += ["--query_list_path", tmp_path / "queries.txt", "--output_path", tmp_path / "poses.txt"]
    for flags in ([], ["--pairs_path", tmp_path / "pairs.txt"]):
        done = run(*line, *flags)
        assert done.returncode == 0, done.stderr
        poses = read_poses(tmp_path / "poses.txt")
        for index in (2, 3):
            found = center_of(poses[capture.names[index]])
            np.testing.assert_allclose(found, center_of(capture.poses[index]), atol=0.05)
    queries = json.loads((tmp_path / "poses.txt.json").read_text())["queries"]
    assert queries[1]["camera_params"][0] == pytest.approx(1000, rel=0.01)
    assert "one of the inputs" in error_of(run(*line, "--output_path", database))
    assert database.read_bytes() == before
