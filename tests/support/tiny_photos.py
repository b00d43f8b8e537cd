"""Photos that COLMAP maps in a moment: shelves at several depths, from a camera that slides."""

import numpy as np
import pycolmap

WIDTH, HEIGHT = 200, 150
_SHIFTS = (10, 18, 13)  # Pixels from one photo to the next, for each shelf.


def pixels(index, seed=0):
    coarse = np.random.default_rng(seed).integers(0, 256, (HEIGHT // 4, 128), np.uint8)
    texture = pycolmap.Bitmap.from_array(coarse)
    texture.rescale(512, HEIGHT)
    shelves = np.array_split(texture.to_array(), len(_SHIFTS))
    return np.vstack([s[:, index * d :][:, :WIDTH] for s, d in zip(shelves, _SHIFTS, strict=True)])


def save(path, array):
    path.parent.mkdir(parents=True, exist_ok=True)
    assert pycolmap.Bitmap.from_array(np.ascontiguousarray(array)).write(path)


def write_photos(folder, names):
    for index, name in enumerate(names):
        save(folder / name, pixels(index))
