"""What became of each query, and the two files that say so."""

import json
from pathlib import Path
from typing import NamedTuple

from semigen import _core
from semigen._base.arrays import as_rigid
from semigen._base.errors import InputError
from semigen._io.files import write_text

_VERSION = 1


class Outcome(NamedTuple):
    entry: dict[str, object]
    """For the JSON file."""
    line: str
    """For the file of poses. It is empty after a refusal."""


def outcome_of(name: str, found: _core.Localization | InputError) -> Outcome:
    if isinstance(found, InputError):
        return Outcome({"name": name, "verdict": "error", "reason": str(found)}, "")
    result = found.result
    entry: dict[str, object] = {"name": name, "verdict": result.verdict, "reason": result.reason}
    if result.verdict != "accepted":
        return Outcome(entry, "")
    pose = as_rigid(result.cam_from_world)
    x, y, z, w = pose.rotation.quat
    numbers = (w, x, y, z, *pose.translation)
    entry |= {
        "camera_model": found.camera.model,
        "camera_params": found.camera.params,
        "camera_from": found.camera_from,
        "num_inliers": int(result.inliers.sum()),
        "distance_from": result.distance_from,
        "status": found.status,
        "bounds": {"center": found.center_bound, "rotation_deg": found.rotation_bound_deg},
    }
    if found.status_reason:
        entry["status_reason"] = found.status_reason
    return Outcome(entry, " ".join([name, *(repr(float(number)) for number in numbers)]) + "\n")


def write_outcomes(outcomes: list[Outcome], path: Path) -> None:
    entries = [outcome.entry for outcome in outcomes]
    document = {"format": "semigen-localization", "version": _VERSION, "queries": entries}
    write_text(path.resolve(), "".join(outcome.line for outcome in outcomes))
    write_text(Path(f"{path}.json"), json.dumps(document, indent=1, ensure_ascii=False) + "\n")
