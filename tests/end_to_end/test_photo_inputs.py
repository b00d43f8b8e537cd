"""`reconstruct` and `localize` on photos as people have them."""

import itertools
import json
import struct

import numpy as np
import pycolmap
import pytest
from reconstructing import Project
from running import SEMIGEN, error_of, run
from tiny_photos import HEIGHT, WIDTH, pixels, save, write_photos

from semigen._io.database import count_positions
from semigen._io.photos import in_natural_order, list_photos


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_only_a_finite_position_counts_as_gps(project):
    write_photos(project.photos, ["0.jpg", "1.jpg"])
    exif = b"Exif\0\0MM\0*" + struct.pack(">IHHHIHHI", 8, 1, 0x0112, 3, 1, 6, 0, 0)  # Upright.
    for path in project.photos.iterdir():
        data = path.read_bytes()
        segment = b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif
        path.write_bytes(data[:2] + segment + data[data.index(b"\xff\xdb") :])
    assert "needs GPS" in error_of(project.run("--matcher", "spatial"))
    (path,) = project.space.rglob("database.db")
    with pycolmap.Database.open(path) as database:
        first, _ = database.read_all_pose_priors()
        first.position = np.array([47.0, 8.0, 400.0])
        database.update_pose_prior(first)
    assert count_positions(path) == 1


def test_numbers_in_names_go_by_value():
    names = ["day2/f 9.jpg", "day2/f 010.jpg", "day2/f 11.jpg", "day10/f 1.jpg", "e.jpg"]
    assert in_natural_order(reversed(names)) == names


def test_sequential_flags_pair_natural_neighbours_and_a_change_redoes_the_matches(project):
    names = [f"frame {number}.png" for number in (8, 9, 10, 11)]
    write_photos(project.photos, names)
    assert "(sequential)" in project("--SequentialMatching.overlap", 2)
    assert len(project.pairs()) == 5
    printed = project("--SequentialMatching.overlap", 1, "--TwoViewGeometry.max_error", 3)
    assert "features are there already" in printed
    assert "because --SequentialMatching.overlap was 2, and is now 1" in printed
    assert project.pairs() == set(map(frozenset, itertools.pairwise(names)))
    assert sorted(project.report()) == sorted(names)


def test_masks_lists_and_folder_cameras_hold_for_photos_added_later(project, tmp_path):
    names = ["a.png", "b/1.png", "b/2.png", "c.png"]  # COLMAP alone gives c.png the camera of b.
    write_photos(project.photos, [*names, "unlisted.png"])
    mask = np.full((HEIGHT, WIDTH), 255, np.uint8)
    mask[:20] = 0
    for name in names:
        save(project.photos / "masks" / f"{name}.png", mask)
    flags = ["--ImageReader.mask_path", project.photos / "masks"]
    flags += ["--ImageReader.single_camera_per_folder", 1, "--image_list_path", tmp_path / "list"]
    for listed in (names[:2] + names[3:], names):
        (tmp_path / "list").write_text("\n".join(listed))
        assert "starts again" not in project(*flags)
    cameras = project.query("SELECT name, camera_id FROM images ORDER BY name")
    assert cameras == list(zip(names, (1, 2, 2, 1), strict=True))
    with pycolmap.Database.open(project.database) as database:
        assert min(database.read_keypoints(i)[:, 1].min() for i in range(1, 5)) >= 20
    mask[:25] = 0
    save(project.photos / "masks" / "c.png.png", mask)
    assert "because the mask of c.png has changed" in project(*flags)


def test_each_photo_that_is_not_used_is_counted_and_explained(project, tmp_path):
    good = ["0.png", "1.png", "2.png"]
    write_photos(project.photos, [*good, "maskless.png"])
    save(project.photos / "upright.png", pixels(3).T)
    (project.photos / "cut.jpg").write_bytes(b"\xff\xd8\xff")
    (project.photos / "phone.HEIC").write_bytes(b"\0\0\0\x18ftypheic")
    (project.photos / "flight.log").write_text("no photo")
    for name in [*good, "upright.png"]:
        save(tmp_path / "masks" / name, np.full((WIDTH, WIDTH), 255, np.uint8))
    flags = ["--ImageReader.single_camera", 1, "--ImageReader.mask_path", tmp_path / "masks"]
    printed = project(*flags)
    assert "4 of 7 photos could not be used" in printed
    assert "3 of 7 images" in printed
    assert "upright.png: Its size is 150 x 200" in printed
    assert "flight.log" not in printed
    unused = {name: e for name, e in project.report().items() if not e["registered"]}
    assert {name: e["reason"] for name, e in unused.items()} == {
        "cut.jpg": "unreadable",
        "maskless.png": "no_mask",
        "phone.HEIC": "unsupported_format",
        "upright.png": "other_size",
    }
    page = (project.space / "report.html").read_text()
    assert "<h1>3 of 7 images placed</h1>" in page
    assert all(e["detail"] in page and e["advice"] in page for e in unused.values())

    (project.photos / "cut.jpg").unlink()
    (project.photos / "flight.log").write_text("changed")
    assert project(*flags).count("there already") == 3
    assert len(project.report()) == 6

    model, poses = project.space / "sparse" / "0", tmp_path / "poses.txt"
    (tmp_path / "list").write_text("maskless.png")
    paths = ["--input_path", model, "--image_path", project.photos, "--output_path", poses]
    done = run(SEMIGEN, "localize", *paths, *flags, "--image_list_path", tmp_path / "list")
    assert done.returncode == 0, done.stderr
    (query,) = json.loads((tmp_path / "poses.txt.json").read_text())["queries"]
    assert query["reason"] == "Its mask, maskless.png.png, is missing."


def test_photos_are_known_by_ending_or_content_and_masks_beside_them_are_not(tmp_path):
    write_photos(tmp_path, ["a.jpg", "a.jpg.png", "b.png", "lens.png", ".thumbnail.png"])
    (tmp_path / "no ending").write_bytes((tmp_path / "a.jpg").read_bytes())
    (tmp_path / "moved.jpg").symlink_to(tmp_path / "nowhere")
    (tmp_path / "two\nlines.txt").write_text("no photo, so any name will do")
    found = list_photos(tmp_path, masks=tmp_path, skip=[tmp_path / "lens.png"])
    assert found == ["a.jpg", "b.png", "moved.jpg", "no ending"]
