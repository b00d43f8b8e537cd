"""Maps the output of a matcher such as LoFTR or RoMa: dense_matches.py PHOTOS MATCHES OUTPUT

MATCHES is a folder with an .npz file for each pair: `names` holds the names of its two photos, and
`pixels` has a row x1, y1, x2, y2 for each match. The centre of the top left pixel is (0.5, 0.5).
"""

import sys
from pathlib import Path

import numpy as np
import pycolmap

import semigen

photos, matches, output = map(Path, sys.argv[1:])
output.mkdir(parents=True)
path = output / "database.db"

with pycolmap.Database.open(path) as database:
    pycolmap.import_images(path, photos, pycolmap.CameraMode.SINGLE)
    ids = {image.name: image.image_id for image in database.read_all_images()}
    keypoints = {name: np.empty((0, 2)) for name in ids}
    for file in sorted(matches.glob("*.npz")):
        with np.load(file) as pair:
            first, second = pair["names"]
            pixels = pair["pixels"]
        # Every match gets keypoints of its own, since semigen needs no tracks.
        indices = np.arange(len(pixels))[:, None] + [len(keypoints[first]), len(keypoints[second])]
        database.write_matches(ids[first], ids[second], indices.astype(np.uint32))
        keypoints[first] = np.vstack([keypoints[first], pixels[:, :2]])
        keypoints[second] = np.vstack([keypoints[second], pixels[:, 2:]])
    for name, xy in keypoints.items():
        database.write_keypoints(ids[name], xy.astype(np.float32))
pycolmap.geometric_verification(path)

for index, model in semigen.incremental_mapping(path, photos, output / "sparse").items():
    print(f"Model {index} has {model.num_reg_images()} of {len(ids)} images")
