"""Lets photos of one size without EXIF, such as the frames of a video, share a camera."""

from pathlib import Path

from semigen._matching.camera_edits import Photo, read_fundamentals, read_photos, regroup
from semigen._matching.headers import maker_without_focal
from semigen._matching.shared_focal import with_one_focal
from semigen._workflows.console import say


def share(database: Path, folder: Path) -> list[Photo]:
    """To follow matching, whose pairs have a say. Return the photos that got another camera."""
    alike: dict[tuple[int, int, str], list[Photo]] = {}
    before = read_photos(database)
    for photo in before:
        if photo.is_spherical or photo.has_prior_focal:
            continue
        if (maker := maker_without_focal(folder / photo.name)) is not None:
            alike.setdefault((photo.width, photo.height, maker), []).append(photo)
    pairs = read_fundamentals(database) if alike else []
    groups = []
    for (width, height, _), photos in alike.items():
        if len(photos) < 2:
            continue
        agreeing = with_one_focal({photo.image for photo in photos}, pairs, width, height)
        sharing = [photo for photo in photos if photo.image in agreeing]
        apart = [photo for photo in photos if photo.image not in agreeing]
        groups += [group for group in (sharing, *([photo] for photo in apart)) if group]
        what = f"photos of {width} x {height} pixels have no focal length in EXIF"
        if sharing:
            say(
                f"{len(sharing)} {what}, and share one camera. If they are from several cameras "
                "or zoom, pass --ImageReader.single_camera_per_image 1."
            )
        if apart:
            say(
                f"{len(apart)} {what}, and keep a camera each, such as {apart[0].name}: their "
                "pairs speak against one focal length. To overrule them, pass "
                "--ImageReader.single_camera 1."
            )
    if groups:
        regroup(database, groups)
    return sorted(set(read_photos(database)) - set(before))
