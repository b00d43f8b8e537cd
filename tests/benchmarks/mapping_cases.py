"""Harder versions of a scene's database. A case is SCENE:STEP, or SCENE:STEP+STEP+...

full      changes nothing
everyN    keeps every Nth image, by name
pairwise  gives each match two keypoints of its own, so that no track spans three views
chain     keeps only the pairs that are neighbours by name, and then is pairwise
focalX    multiplies the focal lengths by X, and marks them as known
nofocal   puts COLMAP's guess in place of the focal lengths, and marks them as unknown
radial    leaves only the focal length of the calibration, as SIMPLE_RADIAL
opencv    does the same, as OPENCV
"""

import re
import shutil
import sqlite3
from collections import Counter, defaultdict
from contextlib import closing
from functools import partial
from itertools import pairwise

import numpy as np
import pycolmap

_DEFAULT_STEPS = {
    "fountain": "full pairwise chain chain+nofocal",
    "herzjesu": "pairwise chain chain+focal1.5",
    "castle": "full every2 every3 pairwise chain",
    "castledense": "full",
    "reichstag": "full pairwise",
    "seneca": "full every2 pairwise",
    "lund": "full every2 every3",
    "lewis": "every2 every3 every4 every2+pairwise every3+pairwise",
    "temple": "every3 every4 every5 every2+pairwise",
    "office": "full pairwise",
    "books": "full every2 pairwise",
    "oats": "full every2 pairwise",
    "kitti06": "full every2+pairwise",
    "wallpaper": "full",
    "euroc": "every3+pairwise",
    "village": "every4",
}
DEFAULT_CASES = [f"{scene}:{s}" for scene, steps in _DEFAULT_STEPS.items() for s in steps.split()]

MAX_IMAGES = 2**31 - 1  # A pair's id is this times its smaller image id, plus the larger.
GUESSED_FOCAL_FACTOR = 1.2


def _sequence(db):
    return [image for _, image in sorted(db.execute("SELECT name, image_id FROM images"))]


def _drop_pairs(db, condition):
    for table in ("two_view_geometries", "matches"):
        db.execute(f"DELETE FROM {table} WHERE {condition}")


def _every(db, stride):
    kept = ", ".join(map(str, _sequence(db)[::stride]))
    for table in ("descriptors", "keypoints", "images"):
        db.execute(f"DELETE FROM {table} WHERE image_id NOT IN ({kept})")
    _drop_pairs(
        db, f"pair_id / {MAX_IMAGES} NOT IN ({kept}) OR pair_id % {MAX_IMAGES} NOT IN ({kept})"
    )


def _pairwise(db):
    sources, used = defaultdict(list), Counter()
    verified = "SELECT pair_id, data FROM two_view_geometries WHERE rows > 0 ORDER BY pair_id"
    for pair, blob in db.execute(verified).fetchall():
        sides = []
        ends = np.frombuffer(blob, np.uint32).reshape(-1, 2).T
        for image, indices in zip(divmod(pair, MAX_IMAGES), ends, strict=True):
            sources[image].extend(indices)
            sides.append(np.arange(used[image], len(sources[image]), dtype=np.uint32))
            used[image] = len(sources[image])
        renumbered = np.column_stack(sides).tobytes()
        db.execute("UPDATE two_view_geometries SET data = ? WHERE pair_id = ?", (renumbered, pair))
    db.execute("DELETE FROM descriptors")
    db.execute("DELETE FROM matches")
    db.execute(
        "INSERT INTO matches SELECT pair_id, rows, 2, data FROM two_view_geometries WHERE rows > 0"
    )
    detected = "SELECT image_id, cols, data FROM keypoints WHERE rows > 0"
    for image, width, blob in db.execute(detected).fetchall():
        pixels = np.frombuffer(blob, np.float32).reshape(-1, width)[sources[image], :2]
        db.execute(
            "REPLACE INTO keypoints VALUES (?, ?, 2, ?)", (image, len(pixels), pixels.tobytes())
        )


def _chain(db):
    links = (min(link) * MAX_IMAGES + max(link) for link in pairwise(_sequence(db)))
    _drop_pairs(db, f"pair_id NOT IN ({', '.join(map(str, links))})")
    _pairwise(db)


def _focal(db, factor):
    cameras = db.execute("SELECT camera_id, model, max(width, height), params FROM cameras")
    for camera, model, longer_side, blob in cameras.fetchall():
        params = np.array(np.frombuffer(blob, np.float64))
        for index in pycolmap.Camera(model=pycolmap.CameraModelId(model)).focal_length_idxs():
            params[index] = factor * params[index] if factor else GUESSED_FOCAL_FACTOR * longer_side
        db.execute(
            "UPDATE cameras SET prior_focal_length = ?, params = ? WHERE camera_id = ?",
            (factor is not None, params.tobytes(), camera),
        )


def _uncalibrate(db, model):
    cameras = db.execute("SELECT camera_id, width, height, params FROM cameras")
    for camera, width, height, blob in cameras.fetchall():
        focal = np.frombuffer(blob, np.float64)[0]
        bare = pycolmap.Camera.create_from_model_name(camera, model, focal, width, height)
        db.execute(
            "UPDATE cameras SET model = ?, params = ? WHERE camera_id = ?",
            (int(bare.model), bare.params.tobytes(), camera),
        )


def _edit(step):
    if found := re.fullmatch(r"every([1-9]\d*)", step):
        return partial(_every, stride=int(found[1]))
    if (found := re.fullmatch(r"focal(\d*\.?\d+)", step)) and float(found[1]) > 0:
        return partial(_focal, factor=float(found[1]))
    plain = {
        "full": lambda db: None,
        "pairwise": _pairwise,
        "chain": _chain,
        "nofocal": partial(_focal, factor=None),
        "radial": partial(_uncalibrate, model="SIMPLE_RADIAL"),
        "opencv": partial(_uncalibrate, model="OPENCV"),
    }
    if step not in plain:
        raise ValueError(f"'{step}' is not a step of a case")
    return plain[step]


def parse(scenes, case):
    """The scene's folder, and the edits to its database. Raises ValueError for a bad case."""
    name, _, steps = case.partition(":")
    for file in ("database.db", "reference.txt"):
        if not (scenes / name / file).is_file():
            raise ValueError(f"{scenes / name / file} does not exist")
    return scenes / name, [_edit(step) for step in steps.split("+")]


def write_database(scene, edits, path):
    """Writes an edited copy of the scene's database, and returns its number of images."""
    shutil.copyfile(scene / "database.db", path)
    with closing(sqlite3.connect(path)) as db, db:
        for edit in edits:
            edit(db)
        return len(_sequence(db))
