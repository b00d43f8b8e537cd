"""Offers rematching photos of other scenes, and counts those that it registers.

All photos are reduced, to keep the run short. The first scene is mapped, and the others' photos
are then given to `semigen register --rematch 1`, with features and no matches.
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
from pathlib import Path

import pycolmap

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))
from running import SEMIGEN

import semigen

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("scenes", nargs="+", type=Path, help="folders that each hold `images`")
parser.add_argument("--count", type=int, default=200)
parser.add_argument("--size", type=int, default=400, help="the longer side, in pixels")
args = parser.parse_args()
pycolmap.logging.minloglevel = int(pycolmap.logging.ERROR)
own, *others = (sorted(p for p in (s / "images").rglob("*") if p.is_file()) for s in args.scenes)
strangers = [p for turn in itertools.zip_longest(*others) for p in turn if p][: args.count]
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    database, photos = folder / "database.db", folder / "photos"
    photos.mkdir()
    for kind, paths in (("own", own), ("stranger", strangers)):
        names = [f"{kind}{index:03}.png" for index in range(len(paths))]
        for path, target in zip(paths, names, strict=True):
            bitmap = pycolmap.Bitmap.read(path, as_rgb=False)
            bitmap.thumbnail(args.size)
            bitmap.write(photos / target)
        pycolmap.extract_features(database, photos, names)
        if kind == "own":
            pycolmap.match_exhaustive(database)
            size = semigen.incremental_mapping(database, photos, folder / "own")[0].num_reg_images()
    flags = ["--database_path", database, "--image_path", photos, "--rematch", "1"]
    flags += ["--input_path", folder / "own" / "0", "--output_path", folder / "all"]
    subprocess.run([SEMIGEN, "register", *flags], check=True, capture_output=True)
    log = (folder / "all" / "colmap.log").read_text()
    images = pycolmap.Reconstruction(folder / "all").images.values()
    wrong = sum(image.has_pose and image.name.startswith("stranger") for image in images)
print(
    f"The model has {size} images. Of {len(strangers)} strangers, "
    f"{log.count('pooling the matches of stranger')} were pooled and {wrong} registered."
)
