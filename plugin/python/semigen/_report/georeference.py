"""The page's section on where a model lies in the world: residuals and bounds in metres."""

import html
import math
import statistics

from semigen._io.provenance import Entry
from semigen._report.plan import plan
from semigen._report.tables import folded, table
from semigen._report.wording import capital

_KINDS = {
    "check_points": "Check points",
    "control_points": "Control points",
    "position_priors": "GPS or other position priors",
}


def _metres(length: float | None) -> str:
    return "" if length is None else f"{length:.3f}"


def _across_and_up(entry: Entry) -> list[str]:
    return [_metres(entry["horizontal"]), _metres(entry["vertical"])]


def _residual(entry: Entry) -> list[str]:
    if "residual" not in entry:
        return ["", ""]
    east, north, up = entry["residual"]
    return [_metres(math.hypot(east or 0, north or 0)), _metres(up)]


def _role(point: Entry) -> str:
    if "residual" not in point:
        return "not used: it lacks two marks that agree"
    return "check point" if point["check"] else "control point" if point["used"] else "blunder"


def _points(points: list[Entry]) -> str:
    head = ["Point", "Role", "Horizontal, m", "Vertical, m", "Marks", "Their error, px"]
    rows = [
        [
            one["name"],
            _role(one),
            *_residual(one),
            one["num_marks"] or "",
            f"{error:.1f}" if (error := one.get("mark_error_px")) is not None else "",
        ]
        for one in points
    ]
    return folded(head, rows, "points")


def _cameras(cameras: list[Entry]) -> list[str]:
    def spread(key: str) -> str:
        bounds = [camera["bounds"][key] or math.inf for camera in cameras]
        if math.isinf(min(bounds)):
            return f"an unknown length {key}ly"
        return f"{statistics.median(bounds):.3f} m {key}ly (at most {max(bounds):.3f})"

    head = ["Image", "Horizontal bound, m", "Vertical bound, m"]
    rows = [[one["name"], *_across_and_up(one["bounds"])] for one in cameras]
    if any("residual" in one for one in cameras):
        head += ["From its prior, horizontal", "Vertical"]
        rows = [row + _residual(one) for row, one in zip(rows, cameras, strict=True)]
    return [
        f"<p>At 95%, the median camera is known to {spread('horizontal')} and "
        f"{spread('vertical')}.</p>",
        folded(head, rows, "cameras"),
    ]


def georeference_section(found: Entry, system: Entry | None) -> list[str]:
    grade = {"good": "sound", "poor": "partial"}.get(found["verdict"], "suspect")
    notes = [f"{capital(doubt)}." for doubt in found["doubts"][1:]]
    notes += [blunder["detail"] for blunder in found["blunders"]]
    items = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
    parts = [
        f'<div class="verdict {grade}"><p>The model is {html.escape(found["summary"])}.</p>'
        f"{f'<ul>{items}</ul>' if items else ''}</div>"
    ]
    cameras, points = found.get("cameras", []), found.get("points", [])
    if not cameras:
        return parts
    if system:
        offset = ", ".join(map(_metres, system["offset"]))
        parts.append(
            f"<p>Add ({offset}) to the model's coordinates to get those of "
            f"<code>{html.escape(system['crs'])}</code>.</p>"
        )
    sizes = found.get("rms", {})
    rows = [
        [label, sizes[key]["count"], *_across_and_up(sizes[key])]
        for key, label in _KINDS.items()
        if key in sizes
    ]
    parts.append(table(["Residuals", "Number", "Horizontal RMS, m", "Vertical RMS, m"], rows))
    if accuracy := found.get("gcp_accuracy"):
        across, up = _across_and_up(accuracy)
        of_priors = " The priors are measured after a shift of their own." * (
            "position_priors" in sizes
        )
        parts.append(
            f"<p>The control points count with a standard deviation of {across} m horizontally "
            f"and {up} m vertically. Only check points test the result independently."
            f"{of_priors}</p>"
        )
    parts.append(plan(cameras, points))
    return [*parts, *([_points(points)] if points else []), *_cameras(cameras)]
