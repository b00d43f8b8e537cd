"""A plan of a georeferenced model, with the residuals as arrows."""

import html
import math
from dataclasses import dataclass

from semigen._io.provenance import Entry

_WIDTH, _MOST_HEIGHT, _MARGIN = 900, 560, 70
_LONGEST_ARROW = 80
_MOST_CAMERAS = 2000


def _round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * max(step for step in (1, 2, 5) if step == 1 or step * power <= value)


def _plan_of(values: list[float | None]) -> tuple[float, float]:
    return values[0] or 0, values[1] or 0


@dataclass(frozen=True)
class _Frame:
    west: float
    north: float
    pixels_per_metre: float
    height: float

    @staticmethod
    def around(entries: list[Entry]) -> "_Frame":
        xs, ys = zip(*(_plan_of(entry["position"]) for entry in entries), strict=True)
        spans = (max(xs) - min(xs)) / (_WIDTH - 2 * _MARGIN), (max(ys) - min(ys)) / _MOST_HEIGHT
        scale = 1 / (max(spans) or 1)
        west = (min(xs) + max(xs)) / 2 - (_WIDTH / 2) / scale
        height = (max(ys) - min(ys)) * scale + 2 * _MARGIN
        return _Frame(west, max(ys) + _MARGIN / scale, scale, height)

    def place(self, entry: Entry) -> tuple[float, float]:
        x, y = _plan_of(entry["position"])
        return (x - self.west) * self.pixels_per_metre, (self.north - y) * self.pixels_per_metre


def _counts(entry: Entry) -> bool:
    return "residual" in entry and bool(entry["used"] or entry.get("check"))


def _arrows(frame: _Frame, entries: list[Entry], style: str) -> tuple[str, float]:
    """And by how much they are enlarged."""
    measured = [(entry, _plan_of(entry["residual"])) for entry in entries if _counts(entry)]
    longest = max((math.hypot(*residual) for _, residual in measured), default=0)
    factor = _round_down(_LONGEST_ARROW / (longest * frame.pixels_per_metre)) if longest else 1
    scale = factor * frame.pixels_per_metre
    lines = []
    for entry, (east, north) in measured:
        x, y = frame.place(entry)
        lines.append(f"M{x:.1f} {y:.1f}l{scale * east:.1f} {-scale * north:.1f}")
    return f'<path class="{style}" d="{"".join(lines)}"/>', factor


def _camera(frame: _Frame, camera: Entry) -> str:
    x, y = frame.place(camera)
    style = "blunder" if "residual" in camera and not camera["used"] else "camera"
    return (
        f'<circle class="{style}" cx="{x:.1f}" cy="{y:.1f}" r="2.5">'
        f"<title>{html.escape(camera['name'])}</title></circle>"
    )


def _point(frame: _Frame, point: Entry) -> str:
    x, y = frame.place(point)
    is_blunder = "residual" in point and not _counts(point)
    style = "blunder" if is_blunder else "control" if point["used"] else "unused"
    shape = "m-5 -5h10v10h-10z" if point["check"] else "m0 -7l6 11h-12z"
    return (
        f'<path class="{style}" d="M{x:.1f} {y:.1f}{shape}"/>'
        f'<text x="{x + 8:.1f}" y="{y + 16:.1f}">{html.escape(point["name"])}</text>'
    )


def _scale_bar(frame: _Frame) -> str:
    metres = _round_down(_WIDTH / 4 / frame.pixels_per_metre)
    length, y = metres * frame.pixels_per_metre, frame.height - 14
    return (
        f'<path class="bar" d="M14 {y - 6:.0f}v6h{length:.1f}v-6"/>'
        f'<text x="{length + 20:.0f}" y="{y:.0f}">{metres:g} m</text>'
    )


def plan(cameras: list[Entry], points: list[Entry]) -> str:
    """A blunder may lie anywhere, and so has no say in the frame."""
    cameras = cameras[:: len(cameras) // _MOST_CAMERAS + 1]
    frame = _Frame.around([*cameras, *filter(_counts, points)])
    marks = [_camera(frame, camera) for camera in cameras]
    caption = "The model from above, with north or y up. Dots are cameras."
    if points:
        caption += " Triangles are control points, and squares check points."
    for entries, style, what in (
        (cameras, "of-priors", "Blue lines are the priors' residuals"),
        (points, "of-points", "Orange lines are the points' residuals"),
    ):
        if any(map(_counts, entries)):
            arrows, factor = _arrows(frame, entries, style)
            marks.append(arrows)
            caption += f" {what}, times {factor:,g}."
    marks += [_point(frame, point) for point in points]
    return (
        f'<figure class="plan"><svg viewBox="0 0 {_WIDTH} {frame.height:.0f}" role="img" '
        f'aria-label="A plan with the residuals">{"".join(marks)}{_scale_bar(frame)}</svg>'
        f"<figcaption>{caption} Blunders are red.</figcaption></figure>"
    )
