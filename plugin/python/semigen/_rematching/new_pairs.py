"""The first step: pycolmap matches and verifies pairs that were never tried."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import pycolmap

from semigen import _core
from semigen._io.extended_database import ExtendedDatabase
from semigen._rematching.features import Features, FeatureSource, Grade, add_matches

# COLMAP's 15 inliers come about by chance now and then, and most of these pairs do not overlap.
# Seven matches fit any two-view geometry, and each of the others does so with this probability.
_FREE_MATCHES = 7
_CHANCE_OF_A_MATCH = 0.04
_LOG_CHANCE_OF_A_PAIR = -25


def is_beyond_chance(num_inliers: int, num_matches: int) -> bool:
    hits, trials = num_inliers - _FREE_MATCHES, num_matches - _FREE_MATCHES
    return _core.log_chance(hits, trials, _CHANCE_OF_A_MATCH) <= _LOG_CHANCE_OF_A_PAIR


def _write(
    path: Path, features: dict[int, Features], camera_of: Callable[[int], pycolmap.Camera]
) -> None:
    with pycolmap.Database.open(path) as scratch, pycolmap.DatabaseTransaction(scratch):
        for image, own in features.items():
            camera = scratch.write_camera(camera_of(image))
            scratch.write_image(
                pycolmap.Image(name=str(image), camera_id=camera, image_id=image), True
            )
            scratch.write_keypoints(image, own.pixels)
            kind = pycolmap.FeatureExtractorType.SIFT
            scratch.write_descriptors(image, pycolmap.FeatureDescriptors(kind, own.descriptors))


def match_new_pairs(
    database: ExtendedDatabase,
    source: FeatureSource,
    pairs: list[tuple[int, int]],
    camera_of: Callable[[int], pycolmap.Camera],
    num_threads: int,
    seed: int,
) -> int:
    """Return how many of them were verified."""
    features = source.get({image for pair in pairs for image in pair}, Grade.PLAIN)
    features = {image: own for image, own in features.items() if len(own.pixels) > 0}
    for pair in pairs:
        database.note_tried(*pair, 0)
    pairs = [pair for pair in pairs if features.keys() >= set(pair)]
    if not pairs:
        return 0
    num_verified = 0
    with tempfile.TemporaryDirectory(prefix="semigen-") as folder:
        path, listing = Path(folder, "database.db"), Path(folder, "pairs.txt")
        _write(path, features, camera_of)
        listing.write_text("".join(f"{first} {second}\n" for first, second in pairs))
        verification = pycolmap.TwoViewGeometryOptions()
        verification.min_num_inliers = _FREE_MATCHES + 1  # COLMAP forgets fewer matches than this.
        verification.ransac.random_seed = seed % 2**31
        pycolmap.match_image_pairs(
            path,
            pycolmap.FeatureMatchingOptions(num_threads=num_threads),
            pycolmap.ImportedPairingOptions(match_list_path=listing),
            verification,
        )
        with pycolmap.Database.open(path) as scratch:
            for pair in pairs:
                num_matches = len(scratch.read_matches(*pair))
                database.note_tried(*pair, num_matches)
                geometry = scratch.read_two_view_geometry(*pair)
                is_overlay = geometry.config == pycolmap.TwoViewGeometryConfiguration.WATERMARK
                if not is_overlay and is_beyond_chance(len(geometry.inlier_matches), num_matches):
                    add_matches(database, pair, features, geometry.inlier_matches)
                    num_verified += 1
    return num_verified
