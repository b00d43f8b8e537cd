"""Says why COLMAP's extractor left a photo out, which it tells only its log."""

import json
from pathlib import Path

import pycolmap

from semigen import _core
from semigen._base.console import say
from semigen._features.feature_settings import Settings
from semigen._io.database import cameras_by_image
from semigen._io.decoding import read_bitmap
from semigen._io.photos import RAW_OR_RECENT, mask_of
from semigen._io.provenance import Entry

_MOST_SHOWN = 5
_ADVICE = {
    "unreadable": "Check that the file opens, and copy it again from its source.",
    "unsupported_format": "Convert it to JPEG or PNG, and keep its EXIF.",
    "no_mask": "Give it a mask in PNG. An all-white one keeps every feature.",
    "other_size": "Give it a camera of its own: put it in another folder, and pass "
    "--ImageReader.single_camera_per_folder 1.",
    "not_extracted": "Look for its name in COLMAP's log.",
}


def _read(path: Path) -> pycolmap.Bitmap | None:
    try:
        return read_bitmap(path, as_rgb=False)
    except (RuntimeError, ValueError):
        return None


def _why(
    folder: Path, name: str, settings: Settings, sizes: dict[str, tuple[int, int]]
) -> tuple[str, str]:
    """The tests are the extractor's, in its order."""
    path = folder / name
    bitmap = _read(path)
    if bitmap is None:
        if path.suffix.lower() in RAW_OR_RECENT:
            return "unsupported_format", f"COLMAP cannot read this {path.suffix[1:].upper()} file."
        return "unreadable", "The file is damaged or unreadable."
    if masks := settings.get("ImageReader.mask_path"):
        mask = mask_of(name, masks)
        if mask is None:
            return "no_mask", f"Its mask, {name}.png, is missing."
        if _read(mask) is None:
            return "no_mask", f"Its mask, {mask.relative_to(masks).as_posix()}, is damaged."
    shared = set(sizes.values())
    if settings.get("ImageReader.single_camera_per_folder"):
        shared = {size for other, size in sizes.items() if Path(other).parent == Path(name).parent}
    own = f"Its size is {bitmap.width} x {bitmap.height}"
    if len(shared) == 1 and (size := min(shared)) != (bitmap.width, bitmap.height):
        return (
            "other_size",
            f"{own}, and that of the camera it must share is {size[0]} x {size[1]}.",
        )
    if settings.get("ImageReader.single_camera") and shared - {(bitmap.width, bitmap.height)}:
        return "other_size", f"{own}, which is not that of the camera it must share."
    return "not_extracted", "COLMAP could not extract its features."


def explain(database: Path, folder: Path, names: list[str], settings: Settings) -> list[Entry]:
    """An entry of semigen.json for each of these photos that is not in the database."""
    sizes = {name: (w, h) for name, (_, w, h) in cameras_by_image(database).items()}
    entries = []
    for name in names:
        if name not in sizes:
            reason, detail = _why(folder, name, settings, sizes)
            entry = {"name": name, "image_id": None, "registered": False, "reason": reason}
            entries.append(entry | {"detail": detail, "advice": _ADVICE[reason]})
    return entries


def note(model: Path, entries: list[Entry]) -> None:
    """Put them into a model's report, in place of those of an earlier run."""
    _core.set_unused_photos(model, json.dumps(entries))


def tell(entries: list[Entry], total: int) -> None:
    if entries:
        say(f"{len(entries)} of {total} photos could not be used:")
    for reason, advice in _ADVICE.items():
        alike = [entry for entry in entries if entry["reason"] == reason]
        for entry in alike[:_MOST_SHOWN]:
            say(f"  {entry['name']}: {entry['detail']}")
        if len(alike) > _MOST_SHOWN:
            say(f"  And {len(alike) - _MOST_SHOWN} more for the same reason.")
        if alike:
            say(f"    {advice}")
