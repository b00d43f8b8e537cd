"""Lets photos of one size without EXIF, such as the frames of a video, share a camera."""

from pathlib import Path

from semigen._base.console import say
from semigen._io.headers import maker_without_focal
from semigen._matching.camera_edits import Photo, read_photos, regroup


def share(database: Path, folder: Path) -> None:
    """To follow matching, which would verify the pairs of one camera with one focal length.

    The mapper splits a camera again if its photos turn out to be from several.
    """
    alike: dict[tuple[int, int, str], list[Photo]] = {}
    for photo in read_photos(database):
        if photo.is_spherical or photo.has_prior_focal:
            continue
        if (maker := maker_without_focal(folder / photo.name)) is not None:
            alike.setdefault((photo.width, photo.height, maker), []).append(photo)
    groups = [photos for photos in alike.values() if len(photos) > 1]
    for photos in groups:
        say(
            f"{len(photos)} photos of {photos[0].width} x {photos[0].height} pixels have no focal "
            "length in EXIF, and share one camera. If they are from several cameras or zoom, pass "
            "--ImageReader.single_camera_per_image 1."
        )
    if groups:
        regroup(database, groups)
