"""A model, with as much of its semigen.json as is still true of it."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pycolmap

from semigen._base.errors import InputError
from semigen._base.model_parts import posed_images
from semigen._io.models import MODEL_FILES, REPORT
from semigen._io.provenance import Camera, Check, Entry, Report, read_report
from semigen._io.reading import read_model
from semigen._report.stored_poses import motion_from, moved, stored_poses

# A report is written after its model. Copying a folder can reverse that, but not by much.
_COPYING_SECONDS = 60


@dataclass(frozen=True)
class Subject:
    folder: Path
    model: pycolmap.Reconstruction
    entries: dict[str, Entry]
    check: Check
    cameras: list[Camera]
    note: str = ""
    report: Report | None = None

    @property
    def georeference(self) -> Entry | None:
        """Unless another tool has moved the model since."""
        found = self.report.georeference if self.report else None
        stored = {one["name"]: one["position"] for one in (found or {}).get("cameras", [])}
        has_stayed = all(
            np.allclose(np.array(stored[image.name], float), image.projection_center(), 0, 1e-4)
            for image in posed_images(self.model)
            if image.name in stored
        )
        return found if has_stayed else None


def read_subject(folder: Path) -> Subject:
    model = read_model(folder)
    placed = {image.name for image in posed_images(model)}
    if not placed:
        raise InputError(f"the model in {folder} has no registered images")
    if not (folder / REPORT).exists():
        bare: dict[str, Entry] = {name: {"name": name, "registered": True} for name in placed}
        note = f"It has no {REPORT}, so how its images were placed is not known."
        return Subject(folder, model, bare, _unchecked("it has no verdict"), [], note)
    report = read_report(folder)
    entries = {entry["name"]: entry for entry in report.images}
    if edits := _edits(entries, placed):
        added = len(edits.keys() & placed)
        change = f"images added: {added}, removed: {len(edits) - added}"
    elif not (poses := stored_poses(entries)):
        change = _camera_change(model, report) or _later_files(folder, report)
    elif motion := motion_from(poses, model):
        change = _camera_change(model, report)
        entries = {name: moved(entry, motion) for name, entry in entries.items()}
    else:
        change = "its poses have changed"
    if not change:
        check = report.check or _unchecked(f"an earlier semigen wrote its {REPORT}")
        return Subject(folder, model, entries, check, report.cameras, report=report)
    still_true = read_report(folder, has_model_changed=True)
    entries = dict(sorted(({entry["name"]: entry for entry in still_true.images} | edits).items()))
    note = f"It was edited after its {REPORT} was written ({change})."
    check = _unchecked("another tool has edited it")
    return Subject(folder, model, entries, check, [], note, still_true)


def is_edited(folder: Path) -> bool:
    """Whether another tool has changed the model since its report was written."""
    subject = read_subject(folder)
    return subject.report is not None and bool(subject.note)


def _unchecked(why: str) -> Check:
    return Check("unchecked", f"unchecked: {why}. Run `semigen check` on it")


def _edits(entries: dict[str, Entry], placed: set[str]) -> dict[str, Entry]:
    """New entries for the images that another tool has since added to the model or removed."""
    reported = {name for name, entry in entries.items() if entry["registered"]}
    added = {"registered": True, "placed_by": "other"}
    removed = {
        "registered": False,
        "reason": "removed",
        "detail": "It was placed, and another tool has since removed or renamed it.",
    }
    return {
        name: {"name": name} | (added if name in placed else removed) for name in placed ^ reported
    }


def _camera_change(model: pycolmap.Reconstruction, report: Report) -> str:
    for camera in report.cameras:
        if camera.in_model is not None and camera.camera_id in model.cameras:
            focal = model.cameras[camera.camera_id].mean_focal_length()
            if not math.isclose(focal, camera.in_model, rel_tol=1e-3):
                return f"camera {camera.camera_id} has another focal length"
        if camera.params and camera.camera_id in model.cameras:
            params = model.cameras[camera.camera_id].params
            if len(params) != len(camera.params) or not np.allclose(
                params, camera.params, 1e-5, 1e-6
            ):
                return f"camera {camera.camera_id} has other parameters"
    return ""


def _later_files(folder: Path, report: Report) -> str:
    """The only sign of edited poses, if the report has none."""
    ending = ".bin" if (folder / "images.bin").is_file() else ".txt"  # The one that was read.
    files = [path for path in folder.glob(f"*{ending}") if path.name in MODEL_FILES]
    lead = max(path.stat().st_mtime for path in files) - (folder / REPORT).stat().st_mtime
    return "its files are newer" if report.check and lead > _COPYING_SECONDS else ""
