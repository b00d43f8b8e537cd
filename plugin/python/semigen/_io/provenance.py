"""Reads semigen.json, which the core writes."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from semigen import _core
from semigen._base.errors import InputError
from semigen._io.files import write_text
from semigen._io.models import REPORT
from semigen._io.text import read_text

Entry = dict[str, Any]


_FAR_FROM_PRIOR = 0.1
# These hold for a registered image only in the very model that was judged.
_STATUS_FIELDS = ("status", "status_reason", "advice", "final_uncertainty")
_NUMBER = int | float | None
# The type of each field that is read. A list holds the type of its items.
_IMAGE: Entry = dict.fromkeys(("name", "placed_by", "distance_from", "reason", "detail"), str)
_IMAGE |= {"registered": bool, "plane_only": bool, "references": [{"name": str}]}
_IMAGE |= {"uncertainty": {"center": _NUMBER}}
_IMAGE |= dict.fromkeys(("status", "status_reason", "advice"), str)
_IMAGE["final_uncertainty"] = {
    "center": _NUMBER,
    "rotation_deg": _NUMBER,
    "center_covariance": [_NUMBER],
}
_FIELDS = {"version": int, "images": [_IMAGE], "models": [{"joined": bool, "first_image": str}]}
_NEEDED = {"version", "images", "name", "registered", "joined", "first_image"}


@dataclass(frozen=True)
class Finding:
    """One reason to doubt a model."""

    kind: str
    """As in docs/report.md, such as "break"."""
    detail: str
    images: list[str]


@dataclass(frozen=True)
class CheckedPair:
    images: tuple[str, str]
    num_inliers: int
    agrees: bool
    error_deg: float | None


@dataclass(frozen=True)
class Check:
    verdict: str
    summary: str
    findings: list[Finding] = field(default_factory=list)
    pairs: list[CheckedPair] = field(default_factory=list)


@dataclass(frozen=True)
class Camera:
    """What is known of a camera's focal length: pixels, and uncertainties as fractions."""

    camera_id: int
    prior: float | None
    from_pairs: float | None
    pairs_uncertainty: float | None
    contradicts_prior: bool
    in_model: float | None
    uncertainty: float | None
    held: bool

    @property
    def is_far_from_prior(self) -> bool:
        if not self.prior or self.in_model is None:
            return False
        return abs(self.in_model / self.prior - 1) > _FAR_FROM_PRIOR


@dataclass(frozen=True)
class Report:
    """The first release wrote only the images."""

    images: list[Entry]
    check: Check | None
    cameras: list[Camera]
    models: list[Entry]


def _number(entry: Entry, key: str) -> float | None:
    return None if entry.get(key) is None else float(entry[key])


def _check(entry: Entry) -> Check:
    findings = [
        Finding(str(one["kind"]), str(one["detail"]), [str(name) for name in one["images"]])
        for one in entry.get("findings", [])
    ]
    pairs = []
    for one in entry.get("pairs", []):
        first, second = map(str, one["images"])
        error = _number(one, "error_deg")
        pairs.append(CheckedPair((first, second), int(one["num_inliers"]), one["agrees"], error))
    return Check(str(entry["verdict"]), str(entry["summary"]), findings, pairs)


def _camera(entry: Entry) -> Camera:
    pairs = entry.get("from_pairs", {})
    return Camera(
        camera_id=int(entry["camera_id"]),
        prior=_number(entry, "prior_focal_length"),
        from_pairs=_number(pairs, "focal_length"),
        pairs_uncertainty=_number(pairs, "uncertainty"),
        contradicts_prior=bool(pairs.get("contradicts_prior")),
        in_model=_number(entry, "focal_length"),
        uncertainty=_number(entry, "uncertainty"),
        held=bool(entry.get("held")),
    )


def _check_fields(value: Any, kind: Any, where: str) -> None:
    if not issubclass(type(value), type(kind) if isinstance(kind, dict | list) else kind):
        raise ValueError(f"{where or 'it'} cannot be {json.dumps(value)[:40]}")
    for index, item in enumerate(value if isinstance(kind, list) else []):
        _check_fields(item, kind[0], f"{where}[{index}]")
    for key in kind if isinstance(kind, dict) else []:
        if key in value or key in _NEEDED:
            _check_fields(value.get(key), kind[key], f"{where}.{key}".lstrip("."))


def read_report(folder: Path) -> Report:
    path = folder / REPORT
    text = read_text(path)
    part = ""
    try:
        report = json.loads(text)
        _check_fields(report, {"version": int}, "")
        if report["version"] <= _core.REPORT_VERSION:
            _check_fields(report, _FIELDS, "")
            part = "check"
            check = _check(report["check"]) if "check" in report else None
            part = "cameras"
            cameras = [_camera(one) for one in report.get("cameras", [])]
            return Report(report["images"], check, cameras, report.get("models", []))
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
        cause = f"its {part!r} has a missing or wrong field" if part else error
        raise InputError(f"{path} is not a semigen report: {cause}") from None
    raise InputError(f"{path} has version {report['version']}, and needs a newer semigen")


def without_status(entry: Entry) -> Entry:
    """What is still true of an image once its model has changed."""
    if not entry["registered"]:
        return entry
    return {key: value for key, value in entry.items() if key not in _STATUS_FIELDS}


def counts_in(summary: str) -> str:
    """The sentence that ends a check's summary and counts the statuses, if it has one."""
    _, mark, counts = summary.rpartition(". Images: ")
    return f"Images: {counts}" if mark else ""


def group_unverified(entries: Iterable[Entry]) -> dict[tuple[str, str, str], list[str]]:
    """The images' names by status, reason and advice: the undetermined first, then by number."""
    groups: dict[tuple[str, str, str], list[str]] = {}
    for entry in entries:
        if entry.get("status", "verified") != "verified":
            key = entry["status"], entry.get("status_reason", ""), entry.get("advice", "")
            groups.setdefault(key, []).append(entry["name"])
    return dict(sorted(groups.items(), key=lambda one: (one[0][0] == "assumed", -len(one[1]))))


def placed_in(folders: list[Path], tell: Callable[[str], None]) -> dict[str, Entry]:
    """What these models' own reports say that their poses rest on, by the images' names."""
    placed: dict[str, Entry] = {}
    for folder in reversed(folders):
        try:
            images = read_report(folder).images if (folder / REPORT).exists() else []
            placed |= {entry["name"]: entry for entry in images if entry["registered"]}
        except InputError as error:  # That is no reason to refuse the model.
            tell(f"{error}. The run goes on without it.")
    return placed


def carry_over(earlier: dict[str, Entry], folder: Path, credits_inputs: bool) -> None:
    """Keep in a new report what `placed_in` found for the input models.

    The check, the cameras and the statuses are about the whole of the new model, and stay the new
    run's, even if it has none. With `credits_inputs`, the reports also keep who placed an image, as
    if there had been one run.
    """
    path = folder / REPORT
    if not (earlier and path.exists()):
        return
    report = json.loads(read_text(path))
    for entry in report["images"]:
        if entry.get("placed_by") == "input":
            found = without_status(earlier.get(entry["name"], entry))
            entry |= found if credits_inputs else found | entry
    write_text(path, json.dumps(report, indent=1, ensure_ascii=False) + "\n")


def note_second_look(folder: Path, history: list[Path], summary: Entry) -> None:
    """To the user, the runs that made the models in `history` are one run."""
    placed_by: dict[str, str] = {}
    joins = []
    for earlier in map(read_report, history):
        joins += [join for join in earlier.models if join["joined"]]
        for entry in earlier.images:
            if entry["registered"] and (
                entry["placed_by"] != "input" or entry["name"] not in placed_by
            ):
                placed_by[entry["name"]] = entry["placed_by"]
    report = json.loads(read_text(folder / REPORT))
    registered = {entry["name"]: entry for entry in report["images"] if entry["registered"]}
    for name, entry in registered.items():
        entry["placed_by"] = placed_by[name]
    apart = [join for join in report["models"] if not join["joined"]]
    within = {join["first_image"]: join for join in joins if join["first_image"] in registered}
    report |= {"models": [*within.values(), *apart], "rematch": summary}
    write_text(folder / REPORT, json.dumps(report, indent=1, ensure_ascii=False) + "\n")


def set_unused(folder: Path, entries: list[Entry]) -> None:
    """Put into a model's report the photos that never reached the database, and so have no id."""
    if not (folder / REPORT).exists():
        return
    images = read_report(folder).images
    kept = [image for image in images if image.get("image_id", 0) is not None]
    updated = sorted(kept + entries, key=lambda image: image["name"])
    if updated != images and (entries or kept != images):
        report = json.loads(read_text(folder / REPORT)) | {"images": updated}
        write_text(folder / REPORT, json.dumps(report, indent=1, ensure_ascii=False) + "\n")
