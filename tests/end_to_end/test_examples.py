"""The scripts in examples/, on small scenes whose truth is known."""

import sys

import numpy as np
import pycolmap
import pytest
from captures import Capture, bumpy, make_camera, zigzag
from PIL import ExifTags, Image
from running import ROOT, run

import semigen
from semigen._cli.demo_flight import render_flight


def example(name, *arguments):
    done = run(sys.executable, ROOT / "examples" / f"{name}.py", *arguments)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def test_photos_become_a_model(tmp_path):
    photos, space = tmp_path / "photos", tmp_path / "space"
    truth = Capture(list(render_flight(photos, 4).values()))
    truth.names = [f"{index:02}.png" for index in range(4)]
    printed = example("whole_reconstruction", photos, space, "700,700,400,300")
    assert printed.startswith("Model 0 is sound") and len(printed.splitlines()) == 2
    assert (space / "report.html").is_file()
    model = pycolmap.Reconstruction(space / "sparse" / "0")
    assert model.num_reg_images() == 4 and max(truth.errors(model)) < 0.05

    with pytest.raises(semigen.InputError, match=r"image_names has 9\.png"):
        semigen.reconstruct(photos, space, options={"image_names": ["00.png", "9.png"]})


def test_matches_without_tracks_are_mapped(tmp_path):
    capture = zigzag(5, ground=bumpy, camera=make_camera("SIMPLE_PINHOLE"))
    capture.match_pairs(reach=2, count=120)
    photos, matches = tmp_path / "photos", tmp_path / "matches"
    photos.mkdir()
    matches.mkdir()
    exif = Image.Exif()
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.FocalLengthIn35mmFilm] = 29
    for name in capture.names:
        Image.new("RGB", (1200, 900)).save(photos / name, exif=exif)
    for (a, b), indices in capture.matches.items():
        ours, theirs = np.transpose(indices)
        pixels = np.hstack([capture.keypoints[a][ours], capture.keypoints[b][theirs]])
        np.savez(matches / f"{a}-{b}", names=[capture.names[a], capture.names[b]], pixels=pixels)
    assert "5 of 5 images" in example("dense_matches", photos, matches, tmp_path / "output")
    assert max(capture.errors(pycolmap.Reconstruction(tmp_path / "output/sparse/0"))) < 0.05
