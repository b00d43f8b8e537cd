"""Draws a model: its points, its cameras, and the view graph over them."""

import html
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
import pycolmap

from semigen._base.arrays import Floats
from semigen._base.model_parts import posed_images
from semigen._io.provenance import Check, Entry
from semigen._report.subject import Subject

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_KINDS = {
    "Input model": "#555555",
    "Placed by COLMAP": "#0072B2",
    "Placed by semigen": "#009E73",
    "Placed by semigen, on a plane alone": "#D55E00",
    "Placed by another tool": "#CC79A7",
}
_STATUSES = {"Verified": "#009E73", "Assumed": "#E69F00", "Undetermined": "#B0003A"}
# The shapes tell the statuses apart without colour.
_SYMBOLS = {"Assumed": "square", "Undetermined": "x"}
_SIGMAS_FOR_95 = 2.7955  # The root of chi-square's quantile with three degrees of freedom.
_ELLIPSOIDS = "ellipsoids"
_MOST_BOLD_PAIRS = 10
_MOST_REFERENCES = 4
_LEAST_COSINE = 0.2
_FRUSTUM_EDGES = [0, 1, 2, 0, 3, 4, 1, 4, 0, 3, 2]
_GAP = np.full(3, np.nan)  # Lifts the pen.


def _placer(entry: Entry) -> str:
    if entry.get("plane_only"):
        return "Placed by semigen, on a plane alone"
    kinds = {
        "input": "Input model",
        "semigen": "Placed by semigen",
        "other": "Placed by another tool",
    }
    return kinds.get(entry.get("placed_by", ""), "Placed by COLMAP")


def _kind(entry: Entry) -> str:
    """An image's status, or else who placed it."""
    status: str = entry.get("status", "").capitalize()
    return status if status in _STATUSES else _placer(entry)


def _placement(entry: Entry) -> list[str]:
    """What the image was registered to."""
    references = ", ".join(one["name"] for one in entry.get("references", [])[:_MOST_REFERENCES])
    source = entry.get("distance_from", "").replace("_", " ")
    return [references and f"Registered to {references}", source and f"Distance from: {source}"]


def _hover(entry: Entry) -> str:
    name, placement = entry["name"], _placement(entry)
    if "status" not in entry:
        return _label([name, *placement])
    status = filter(None, [_kind(entry), entry.get("status_reason", "").replace("_", " ")])
    sigmas = entry.get("final_uncertainty", {})
    center, rotation = sigmas.get("center"), sigmas.get("rotation_deg")
    bounds = ""
    if center is not None and rotation is not None:
        bounds = (
            f"95% bounds: {_SIGMAS_FOR_95 * center:.2%} of the model's size, "
            f"{_SIGMAS_FOR_95 * rotation:.2f}°"
        )
    return _label([name, ": ".join(status), bounds, _placer(entry), *placement])


def _semi_axes(entry: Entry) -> Floats | None:
    """Of the 95% ellipsoid of an image's centre, as rows with the longest last."""
    upper = np.array(entry.get("final_uncertainty", {}).get("center_covariance", []), float)
    if len(upper) != 6 or not np.isfinite(upper).all() or not upper.any():
        return None
    variances, directions = np.linalg.eigh(upper[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]])
    axes: Floats = (_SIGMAS_FOR_95 * np.sqrt(variances.clip(0)) * directions).T
    return axes


def _outline(center: Floats, axes: Floats, num_segments: int) -> Floats:
    """An ellipsoid's three principal ellipses."""
    angles = np.linspace(0, 2 * np.pi, num_segments + 1)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    rings = (center + circle @ axes[plane] for plane in ([0, 1], [0, 2], [1, 2]))
    return np.vstack([part for ring in rings for part in (ring, _GAP)])


def _magnification(lengths: list[float], wanted: float) -> int:
    """The largest of 1, 2, 5, 10 and so on that keeps nine in ten lengths within `wanted`."""
    typical = np.percentile(lengths, 90, method="lower")
    factors = (digit * 10**power for power in range(6) for digit in (1, 2, 5))
    return max((factor for factor in factors if factor * typical <= wanted), default=1)


def _upright(model: pycolmap.Reconstruction, centers: Floats) -> Floats:
    """A rotation that puts the cameras' layout flat on the page, the right way up."""
    axes = np.linalg.svd(centers - centers.mean(axis=0), full_matrices=len(centers) < 3)[2]
    rotations = [image.cam_from_world().rotation.matrix() for image in posed_images(model)]
    # Cameras that look one way from a flat layout look down. Otherwise their image's top is up.
    forward, image_down = (np.mean([r[row] for r in rotations], axis=0) for row in (2, 1))
    down = forward if abs(forward @ axes[2]) > abs(image_down @ axes[2]) else image_down
    up = -down / np.linalg.norm(down) if np.linalg.norm(down) > 0.1 else axes[2]
    across = np.cross(up, axes[0] if abs(up @ axes[0]) < 0.9 else axes[1])
    across /= np.linalg.norm(across)
    return np.array([np.cross(across, up), across, up])


def _frustum(image: pycolmap.Image, camera: pycolmap.Camera, size: float) -> Floats:
    """The centre, and the photo's four corners at the distance `size` from it."""
    pixels = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], float) * (camera.width, camera.height)
    rays = np.array(camera.cam_ray_from_img(pixels), float).reshape(-1, 3)
    # No pyramid holds the view of a panorama or a fisheye, so theirs shows only the direction.
    if len(rays) != 4 or not np.all(rays[:, 2] > _LEAST_COSINE):
        rays = np.array([[-4, -3, 4], [4, -3, 4], [4, 3, 4], [-4, 3, 4]], float)
    corners = size * rays / np.linalg.norm(rays, axis=1, keepdims=True)
    return np.asarray(image.cam_from_world().inverse() * np.vstack([np.zeros(3), corners]))


def _frustum_size(centers: Floats, radius: float) -> float:
    """About the step between neighbours, but large enough to see and small beside the whole."""
    sample = centers[:: len(centers) // 200 + 1]
    steps = [np.sort(np.linalg.norm(centers - center, axis=1))[:2].max() for center in sample]
    least = radius * min(0.2, 1.2 / len(centers) ** 0.5)
    return float(np.clip(np.median(steps), least, 0.35 * radius))


def _label(parts: Iterable[object]) -> str:
    """Plotly reads tags in a label."""
    return "<br>".join(html.escape(str(part), quote=False) for part in parts if part)


class _Drawing:
    """Makes the traces, in a frame where the cameras lie upright within the unit sphere."""

    def __init__(self, model: pycolmap.Reconstruction) -> None:
        self._model = model
        self._images = {image.name: image for image in posed_images(model)}
        self._centers = {name: image.projection_center() for name, image in self._images.items()}
        centers = np.array(list(self._centers.values()))
        self._middle, self._turn = centers.mean(axis=0), _upright(model, centers)
        self._radius = float(np.linalg.norm(centers - self._middle, axis=1).max()) or 1.0
        self._frustum_size = _frustum_size(centers, self._radius)

    def _scatter(self, points: Any, **style: Any) -> go.Scatter3d:
        shown = (np.reshape(points, (-1, 3)) - self._middle) @ self._turn.T / self._radius
        x, y, z = shown.astype(np.float32).T
        return go.Scatter3d(x=x, y=y, z=z, **{"hoverinfo": "skip", **style})

    def _links(self, pairs: Iterable[Sequence[str]], **style: Any) -> Iterator[go.Scatter3d]:
        centers = self._centers
        ends = [[centers[a], centers[b], _GAP] for a, b in pairs if a in centers and b in centers]
        if ends:
            yield self._scatter(ends, mode="lines", **style)

    def points(self, most: int) -> Iterator[go.Scatter3d]:
        ids = sorted(self._model.point3D_ids())[:: self._model.num_points3D() // most + 1]
        if not ids:
            return
        sample = [self._model.point3D(i) for i in ids]
        points = np.array([point.xyz for point in sample])
        colors = np.array(["#{:02x}{:02x}{:02x}".format(*point.color) for point in sample])
        distances = np.linalg.norm(points - self._middle, axis=1)
        near = distances <= 1.5 * np.percentile(distances, 90)  # Strays would shrink the rest.
        # Points without colours are black, which would drown the lines.
        color = "#b5b5b5" if np.all(colors == "#000000") else colors[near].tolist()
        marker = {"size": 1.5, "color": color}
        yield self._scatter(points[near], mode="markers", marker=marker, name="Points")

    def cameras(self, entries: dict[str, Entry]) -> Iterator[go.Scatter3d]:
        for kind, color in (_STATUSES | _KINDS).items():
            names = [name for name in self._images if _kind(entries[name]) == kind]
            if not names:
                continue
            images = [self._images[name] for name in names]
            cameras = self._model.cameras
            frusta = [_frustum(one, cameras[one.camera_id], self._frustum_size) for one in images]
            yield self._scatter(
                [np.vstack([frustum[_FRUSTUM_EDGES], _GAP]) for frustum in frusta],
                mode="lines",
                line={"color": color, "width": 2},
                legendgroup=kind,
                showlegend=False,
            )
            yield self._scatter(
                [self._centers[name] for name in names],
                mode="markers",
                marker={"size": 2.5, "color": color, "symbol": _SYMBOLS.get(kind, "circle")},
                text=[_hover(entries[name]) for name in names],
                hoverinfo="text",
                legendgroup=kind,
                name=f"{kind} ({len(names)})",
            )

    def ellipsoids(self, entries: dict[str, Entry]) -> Iterator[go.Scatter3d]:
        found = {name: _semi_axes(entries[name]) for name in self._images}
        axes = {name: one for name, one in found.items() if one is not None}
        if not axes:
            return
        lengths = [float(np.linalg.norm(one[-1])) for one in axes.values()]
        factor = _magnification(lengths, self._frustum_size / 2)
        scale = f"magnified {factor:,} times" if factor > 1 else "true to scale"
        num_segments = 32 if len(axes) <= 500 else 12
        is_first = True
        for status, color in _STATUSES.items():
            if names := [name for name in axes if _kind(entries[name]) == status]:
                yield self._scatter(
                    [_outline(self._centers[n], factor * axes[n], num_segments) for n in names],
                    mode="lines",
                    line={"color": color, "width": 1},
                    legendgroup=_ELLIPSOIDS,
                    showlegend=is_first,
                    name=f"95% error ellipsoid, {scale}",
                )
                is_first = False

    def view_graph(self, check: Check, entries: dict[str, Entry]) -> Iterator[go.Scatter3d]:
        pairs = [pair for pair in check.pairs if set(pair.images) <= self._centers.keys()]
        on_plane = {
            tuple(sorted([name, reference["name"]]))
            for name in self._images
            if entries[name].get("plane_only")
            for reference in entries[name].get("references", [])
        }
        agreeing = {tuple(sorted(pair.images)) for pair in pairs if pair.agrees}
        thin = {"color": "#56B4E9", "width": 1.5}
        yield from self._links(sorted(agreeing - on_plane), line=thin, name="Pair that agrees")
        dashed = {"color": "#D55E00", "width": 6, "dash": "dash"}
        yield from self._links(sorted(on_plane), line=dashed, name="Link that rests on a plane")
        if against := [pair for pair in pairs if not pair.agrees]:
            are_few = len(against) <= _MOST_BOLD_PAIRS  # Many bold lines would hide the cameras.
            yield from self._links(
                [pair.images for pair in against],
                line={"color": "#B0003A", "width": 5 if are_few else 1},
                legendgroup="disagrees",
                name=f"Pair that disagrees ({len(against)})",
            )
            # The diamonds tell these lines from the others without colour.
            yield self._scatter(
                [np.mean([self._centers[name] for name in p.images], axis=0) for p in against],
                mode="markers",
                marker={"size": 4 if are_few else 2, "color": "#B0003A", "symbol": "diamond"},
                text=[_label([*p.images, f"{p.num_inliers} matches"]) for p in against],
                hoverinfo="text",
                legendgroup="disagrees",
                showlegend=False,
            )

    def doubted(self, check: Check) -> Iterator[go.Scatter3d]:
        names = {name for one in check.findings for name in one.images} & self._centers.keys()
        if names:
            yield self._scatter(
                [self._centers[name] for name in sorted(names)],
                mode="markers",
                marker={"size": 10, "color": "#B0003A", "symbol": "circle-open"},
                name=f"Named in a finding ({len(names)})",
            )


def _box(traces: list[go.Scatter3d]) -> tuple[Floats, Floats]:
    parts = []
    for trace in traces:
        part = np.column_stack([trace.x, trace.y, trace.z])
        # The ellipsoid of a loose image may be any size, and would shrink the rest.
        parts.append(part.clip(-1.5, 1.5) if trace.legendgroup == _ELLIPSOIDS else part)
    points = np.vstack(parts)
    return np.nanmin(points, axis=0), np.nanmax(points, axis=0)


def _scene(traces: list[go.Scatter3d]) -> dict[str, Any]:
    """Equal units on all axes, and all cameras in sight. Plotly would cut off a long strip."""
    low, high = _box(traces)
    margin = 0.02 * (high - low).max()
    low, high = low - margin, high + margin
    size = (high - low).astype(float)
    size *= min(2.6 / size[0], 2.2 / (size[1] + size[2]))
    axes = {
        f"{axis}axis": {"visible": False, "range": [float(start), float(end)]}
        for axis, start, end in zip("xyz", low, high, strict=True)
    }
    # Where the points dwarf the cameras, the view closes in on the cameras, about the origin.
    unit = size[0] / (high[0] - low[0])
    zoom = float(np.clip(unit / 0.6, 0.45, 1))
    center = -(1 - zoom) * unit * (low + high) / 2
    view = {"center": center, "eye": center + zoom * np.array([0, -1.9, 1.7])}
    return axes | {
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", size.tolist(), strict=True)),
        "camera": {key: dict(zip("xyz", one.tolist(), strict=True)) for key, one in view.items()},
    }


def figure(subject: Subject, most_points: int) -> go.Figure:
    drawing = _Drawing(subject.model)
    traces = [*drawing.points(most_points), *drawing.cameras(subject.entries)]
    traces += [
        *drawing.ellipsoids(subject.entries),
        *drawing.view_graph(subject.check, subject.entries),
        *drawing.doubted(subject.check),
    ]
    layout = {
        "template": "none",
        "scene": _scene(traces),
        "legend": {"orientation": "h", "itemsizing": "constant", "y": 0.0, "yanchor": "top"},
        "showlegend": True,
        "margin": {"l": 0, "r": 0, "t": 0, "b": 30},
    }
    return go.Figure(traces, layout)
