"""Reads semigen.json, which the core writes."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from semigen import _core
from semigen._base.errors import InputError

Entry = dict[str, Any]

_FAR_FROM_PRIOR = 0.1


@dataclass(frozen=True)
class Finding:
    """One reason to doubt a model."""

    kind: str
    """As in docs/report.md, such as "break"."""
    detail: str
    images: list[str]
    copies: list[list[str]] = field(default_factory=list)
    """For a "fold", the names of the images that see each of the two look-alikes."""


@dataclass(frozen=True)
class CheckedPair:
    images: tuple[str, str]
    num_inliers: int
    agrees: bool
    error_deg: float | None


@dataclass(frozen=True)
class RejectedPair:
    images: tuple[str, str]
    num_matches: int


@dataclass(frozen=True)
class Check:
    verdict: str
    summary: str
    findings: list[Finding] = field(default_factory=list)
    pairs: list[CheckedPair] = field(default_factory=list)
    slight_misfit: str = ""


@dataclass(frozen=True)
class Camera:
    """What is known of a camera. Focal lengths are pixels, and their uncertainties fractions."""

    camera_id: int
    prior: float | None
    from_pairs: float | None
    pairs_uncertainty: float | None
    contradicts_prior: bool
    in_model: float | None
    uncertainty: float | None
    held: bool
    params: list[float] | None = None
    sigmas: list[float | None] = field(default_factory=list)
    """Of the parameters, in their own units."""
    in_database: tuple[int, str] | None = None
    """The id and the model that its images have there, if cameras were chosen."""
    mean_residuals: Entry | None = None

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
    rejected_pairs: list[RejectedPair]
    georeference: Entry | None = None
    coordinate_system: Entry | None = None


def _check(entry: Entry) -> Check:
    findings = [
        Finding(one["kind"], one["detail"], one["images"], one.get("copies", []))
        for one in entry.get("findings", [])
    ]
    pairs = [
        CheckedPair(tuple(one["images"]), one["num_inliers"], one["agrees"], one.get("error_deg"))
        for one in entry.get("pairs", [])
    ]
    misfit = entry.get("slight_misfit", {}).get("detail", "")
    return Check(entry["verdict"], entry["summary"], findings, pairs, misfit)


def _camera(entry: Entry) -> Camera:
    pairs, params = entry.get("from_pairs", {}), entry.get("params")
    stated = entry.get("in_database")
    has_params = isinstance(params, list) and all(type(one) in (int, float) for one in params)
    return Camera(
        camera_id=entry["camera_id"],
        prior=entry.get("prior_focal_length"),
        from_pairs=pairs.get("focal_length"),
        pairs_uncertainty=pairs.get("uncertainty"),
        contradicts_prior=pairs.get("contradicts_prior", False),
        in_model=entry.get("focal_length"),
        uncertainty=entry.get("uncertainty"),
        held=entry.get("held", False),
        params=params if has_params else None,
        sigmas=entry.get("final_uncertainty", []),
        in_database=(stated["camera_id"], stated["model"]) if stated else None,
        mean_residuals=entry.get("mean_residuals"),
    )


def read_report(folder: Path, has_model_changed: bool = False) -> Report:
    """If the model has changed since, only what is still true of it. The core checks the types."""
    try:
        report = json.loads(_core.read_report(folder, has_model_changed))
    except OSError as error:
        raise InputError(str(error)) from None
    check = _check(report["check"]) if "check" in report else None
    cameras = [_camera(one) for one in report.get("cameras", [])]
    rejected = [
        RejectedPair(tuple(one["images"]), one["num_matches"])
        for one in report.get("rejected_pairs", [])
    ]
    place = report.get("georeference"), report.get("coordinate_system")
    return Report(report["images"], check, cameras, report.get("models", []), rejected, *place)


def rests_on_control(folder: Path) -> bool:
    """As far as a report says."""
    try:
        return "points" in (read_report(folder).georeference or {})
    except InputError:
        return False


def rejected_by(reports: Iterable[Report]) -> list[RejectedPair]:
    """The pairs that a model rejects and no other lists as agreeing, most matches first."""
    rejected: dict[frozenset[str], RejectedPair] = {}
    upheld: set[frozenset[str]] = set()
    for report in reports:
        own = {frozenset(pair.images): pair for pair in report.rejected_pairs}
        checked = report.check.pairs if report.check else []
        upheld |= {frozenset(pair.images) for pair in checked if pair.agrees} - own.keys()
        rejected |= own
    pairs = (pair for images, pair in rejected.items() if images not in upheld)
    return sorted(pairs, key=lambda pair: -pair.num_matches)


def counts_in(summary: str) -> str:
    """The sentence that ends a check's summary and counts the statuses, if it has one."""
    _, mark, counts = summary.rpartition(". Images: ")
    return f"Images: {counts}" if mark else ""


def is_determined_by_matches(image: Entry) -> bool:
    """It may still lack the margin or the second pair that would verify it."""
    is_nearly_verified = image.get("status_reason") in ("margin", "single_pair")
    return image.get("status") == "verified" or is_nearly_verified


def group_unverified(entries: Iterable[Entry]) -> dict[tuple[str, str, str], list[str]]:
    """The images' names by status, reason and advice: the undetermined first, then by number."""
    groups: dict[tuple[str, str, str], list[str]] = {}
    for entry in entries:
        if entry.get("status", "verified") != "verified":
            key = entry["status"], entry.get("status_reason", ""), entry.get("advice", "")
            groups.setdefault(key, []).append(entry["name"])
    return dict(sorted(groups.items(), key=lambda one: (one[0][0] == "assumed", -len(one[1]))))
