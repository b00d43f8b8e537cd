"""Sorts the reasons for a status, and for being left out, by what the user should do."""

import enum

from semigen._io.provenance import Entry


class Remedy(enum.Enum):
    """docs/report.md has a section for each, with the same reasons."""

    MATCH = "Match more pairs"
    PHOTOS = "Add photos"
    CAMERA = "Correct the camera or the rig"
    FALSE_PAIRS = "Remove false pairs"
    FILE = "Fix the file"
    CONTINUE = "Continue the run"
    BUG = "Report a bug"
    NOTHING = "Nothing needs doing"
    OTHER = "Other reasons"
    """For a code that a later semigen has written."""


LEFT_OUT = {
    Remedy.MATCH: (
        "no_verified_pair",
        "no_registered_neighbor",
        "in_other_model",
        "too_few_matches",
        "too_few_inliers",
        "undetermined",
    ),
    Remedy.PHOTOS: ("distance_undetermined", "rotation_undetermined", "plane_only", "ambiguous"),
    Remedy.CAMERA: ("focal_undetermined", "unsupported_frame", "dropped_by_colmap"),
    Remedy.FALSE_PAIRS: ("contradicted", "contradicts_points"),
    Remedy.FILE: ("unreadable", "unsupported_format", "no_mask", "other_size", "not_extracted"),
    Remedy.CONTINUE: ("not_tried",),
    Remedy.BUG: ("error",),
    Remedy.NOTHING: ("not_verified", "removed"),
}
NOT_VERIFIED = {
    Remedy.MATCH: ("single_pair", "plane", "weak_link", "loose_link", "no_pair"),
    Remedy.PHOTOS: ("drift", "ambiguous", "no_parallax"),
    Remedy.CAMERA: ("focal_prior", "unconverged", "camera_misfit", "displaced"),
    Remedy.FALSE_PAIRS: ("look_alike", "contradicted"),
    Remedy.FILE: ("misread",),
    Remedy.NOTHING: ("margin", "position_prior", "fixed_images"),
}
# Two reasons cover several causes, which only the start of the advice tells apart.
_BY_ADVICE = {
    ("no_verified_pair", "Check that the photo"): Remedy.FILE,
    ("undetermined", "The likely cause"): Remedy.CAMERA,
    ("undetermined", "Move the camera"): Remedy.PHOTOS,
    ("undetermined", "Remove its false pairs"): Remedy.FALSE_PAIRS,
    ("undetermined", "Convert the model"): Remedy.FILE,
}


def _look_up(reason: str, reasons: dict[Remedy, tuple[str, ...]]) -> Remedy:
    return next((remedy for remedy, codes in reasons.items() if reason in codes), Remedy.OTHER)


def for_status(status_reason: str) -> Remedy:
    return _look_up(status_reason, NOT_VERIFIED)


def for_left_out(entry: Entry) -> Remedy:
    reason = entry.get("reason", "")
    for (code, start), remedy in _BY_ADVICE.items():
        if reason == code and entry.get("advice", "").startswith(start):
            return remedy
    return _look_up(reason, LEFT_OUT)


def group_left_out(entries: list[Entry]) -> dict[Remedy, list[Entry]]:
    """The largest group is first, and one that needs nothing is last."""
    groups: dict[Remedy, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(for_left_out(entry), []).append(entry)
    return dict(sorted(groups.items(), key=lambda one: (one[0] is Remedy.NOTHING, -len(one[1]))))
