"""A message names the first stage at which the data fell short."""

import sqlite3
import struct
import zlib
from contextlib import closing

import numpy as np
import pycolmap
import pytest
from captures import PAIR_BASE, bumpy, zigzag
from PIL import Image
from reconstructing import Project
from running import SEMIGEN, error_of, run
from tiny_photos import HEIGHT, WIDTH, pixels, save, write_photos

import semigen

NAMES = [f"{index}.png" for index in range(4)]
OF_THE_LAST = f"pair_id % {PAIR_BASE} = 6"


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (f"DELETE FROM two_view_geometries WHERE {OF_THE_LAST}", "never verified"),
        (
            f"UPDATE two_view_geometries SET rows = 0, data = NULL WHERE {OF_THE_LAST}",
            "failed geometric verification",
        ),
        (
            f"DELETE FROM two_view_geometries WHERE {OF_THE_LAST}; "
            f"DELETE FROM matches WHERE {OF_THE_LAST}",
            "never matched",
        ),
    ],
)
def test_an_image_without_a_pair_says_where_it_stopped(mapper, edit, words):
    database = mapper.write(zigzag(6).match_pairs(reach=2, count=80))
    with closing(sqlite3.connect(database)) as connection:
        connection.executescript(edit)
    entry = mapper(database).report["0005.jpg"]
    assert entry["reason"] == "no_verified_pair"
    assert words in entry["detail"]


def test_two_good_photos_lack_a_third(command):
    database = command.write(zigzag(2, ground=bumpy).match_pairs())
    assert "needs a third image" in error_of(run(*command.line(database)))


@pytest.mark.parametrize("rematch", [0, 1])
def test_black_masks_leave_no_features(tmp_path, rematch):
    project = Project(tmp_path)
    write_photos(project.photos, NAMES)
    for name in NAMES:
        save(tmp_path / f"masks/{name}.png", np.zeros((HEIGHT, WIDTH), np.uint8))
    error = error_of(
        project.run("--ImageReader.mask_path", tmp_path / "masks", "--rematch", rematch)
    )
    assert "has no features" in error
    assert "mask" in error


def twelve_bit_color(array, path):
    """A PNG, written out because Pillow writes no colour of 16 bits."""
    words = np.repeat(array.astype(np.uint16) * 16, 3, axis=1).astype(">u2")
    rows = b"".join(b"\0" + row.tobytes() for row in words)
    header = struct.pack(">IIBBBBB", WIDTH, HEIGHT, 16, 2, 0, 0, 0)
    with path.open("wb") as file:
        file.write(b"\x89PNG\r\n\x1a\n")
        for chunk in (b"IHDR" + header, b"IDAT" + zlib.compress(rows), b"IEND"):
            file.write(
                struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
            )


def test_twelve_bit_and_webp_photos_are_placed_and_coloured(tmp_path):
    project = Project(tmp_path)
    project.photos.mkdir()
    Image.fromarray(pixels(0).astype(np.uint16) * 16).save(project.photos / "0.tif")
    Image.fromarray(pixels(1)).save(project.photos / "1.webp", lossless=True)
    twelve_bit_color(pixels(2), project.photos / "2.png")
    Image.fromarray(pixels(3).astype(np.uint16) * 64).save(project.photos / "3.png")
    project("--rematch", 0)
    model = pycolmap.Reconstruction(project.space / "sparse/0")
    assert model.num_reg_images() == 4
    assert np.mean([point.color for point in model.points3D.values()]) == pytest.approx(128, abs=15)


def test_the_check_takes_the_limits_of_the_models_project_file(command):
    capture = zigzag(6, ground=bumpy)
    for first in range(3):
        capture.add_tracks([first, first + 1, first + 2], 100)
    database = command.write(capture.add_tracks([3, 4, 5], 14))
    folder = command(database, "--Mapper.min_num_matches", 8).folder
    assert semigen.check(database, folder).statuses["0005.jpg"] != "undetermined"
    line = [SEMIGEN, "check", "--database_path", database, "--input_path", folder]
    assert run(*line, "--Mapper.min_num_matches", 15).returncode == 2


def test_an_output_that_is_an_open_log_keeps_its_earlier_lines(command, tmp_path):
    database = command.write(zigzag(4).match_pairs(reach=2))
    folder, log = command(database).folder, tmp_path / "job.log"
    log.write_text("earlier\n")
    line = f"{SEMIGEN} check --database_path {database} --input_path {folder}"
    assert run("sh", "-c", f"{line} --output_path /dev/stdout >> {log}").returncode == 0
    assert log.read_text().startswith("earlier\n")
    assert '"semigen-check"' in log.read_text()
