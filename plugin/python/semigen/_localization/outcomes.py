"""What became of each query, and the two files that say so."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from semigen._base.errors import InputError
from semigen._estimation.pose import Result
from semigen._io.files import write_text

_VERSION = 1


class Outcome(NamedTuple):
    entry: dict[str, object]
    """For the JSON file."""
    line: str
    """For the file of poses. It is empty after a refusal."""


def outcome_of(name: str, result: Result | InputError) -> Outcome:
    if isinstance(result, InputError):
        return Outcome({"name": name, "verdict": "error", "reason": str(result)}, "")
    entry: dict[str, object] = {"name": name, "verdict": result.verdict, "reason": result.reason}
    if result.cam_from_world is None:
        return Outcome(entry, "")
    x, y, z, w = result.cam_from_world.rotation.quat
    numbers = (w, x, y, z, *result.cam_from_world.translation)
    entry |= {
        "camera_model": result.camera.model_name,
        "camera_params": np.asarray(result.camera.params).tolist(),
        "num_inliers": int(sum(mask.sum() for mask in result.inliers)),
        "distance_from": result.distance_from,
    }
    return Outcome(entry, " ".join([name, *(repr(float(number)) for number in numbers)]) + "\n")


def write_outcomes(outcomes: list[Outcome], path: Path) -> None:
    entries = [outcome.entry for outcome in outcomes]
    document = {"format": "semigen-localization", "version": _VERSION, "queries": entries}
    write_text(path.resolve(), "".join(outcome.line for outcome in outcomes))
    write_text(Path(f"{path}.json"), json.dumps(document, indent=1, ensure_ascii=False) + "\n")
