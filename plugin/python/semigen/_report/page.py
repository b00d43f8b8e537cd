"""Makes one self-contained HTML page from a model and its semigen.json."""

import html
from pathlib import Path
from typing import Any

import numpy as np
import plotly.graph_objects as go
import pycolmap

from semigen._base.arrays import Floats
from semigen._base.errors import InputError
from semigen._base.model_parts import posed_images
from semigen._io.files import write_text
from semigen._io.models import REPORT
from semigen._io.provenance import Entry, read_report
from semigen._io.reading import read_model

_MAX_POINTS = 50_000
# Okabe and Ito's colours, which stay apart for colour-blind readers.
_KINDS = {
    "Input model": "#555555",
    "Placed by COLMAP": "#0072B2",
    "Placed by semigen": "#009E73",
    "Placed by semigen, on a plane alone": "#D55E00",
    "Placed by another tool": "#CC79A7",
}
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>semigen report</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 72em; margin: 1.5em auto;
       padding: 0 1em; }}
table {{ border-collapse: collapse; width: 100%; }}
th, td {{ text-align: left; vertical-align: top; padding: .3em .8em .3em 0;
         border-bottom: 1px solid #ddd; }}
td:first-child {{ white-space: pre-wrap; overflow-wrap: anywhere; min-width: 9em; }}
</style></head><body>
<h1>{placed} of {total} images placed</h1>
<p>{summary} Drag to turn, scroll to zoom, and point at a camera for its details.</p>
{plot}
<h2>Left out</h2>
{left_out}
<h2>Placed by semigen</h2>
{ours}
</body></html>
"""


def _kind(entry: Entry) -> str:
    if entry.get("plane_only"):
        return "Placed by semigen, on a plane alone"
    kinds = {
        "input": "Input model",
        "semigen": "Placed by semigen",
        "other": "Placed by another tool",
    }
    return kinds.get(entry.get("placed_by", ""), "Placed by COLMAP")


def _table(head: list[str], rows: list[list[object]]) -> str:
    def row(tag: str, cells: list[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(str(c))}</{tag}>" for c in cells) + "</tr>\n"

    body = "".join(row("td", cells) for cells in rows)
    return f"<table>\n{row('th', head)}{body}</table>" if rows else "<p>None.</p>"


def _details(entry: Entry) -> list[object]:
    sigma = entry.get("uncertainty", {}).get("center")
    return [
        entry["name"],
        entry.get("solver", ""),
        entry.get("num_inliers", ""),
        entry.get("distance_from", "").replace("_", " "),
        "" if sigma is None else f"{sigma:.1%} of the baseline",
        ", ".join(reference["name"] for reference in entry.get("references", [])[:4]),
    ]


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


def _scatter(points: Floats, **style: Any) -> go.Scatter3d:
    x, y, z = np.asarray(points, np.float32).reshape(-1, 3).T
    return go.Scatter3d(x=x, y=y, z=z, **style)


def _frustum(image: pycolmap.Image, size: float) -> Floats:
    corners = np.array([[-4, -3, 5], [4, -3, 5], [4, 3, 5], [-4, 3, 5], [0, 0, 0]]) * size / 5
    outline = image.cam_from_world().inverse() * corners[[4, 0, 1, 4, 2, 3, 0, 3, 4, 1, 2]]
    return np.vstack([outline, np.full(3, np.nan)])


def _plot(model: pycolmap.Reconstruction, entries: dict[str, Entry]) -> str:
    images = {image.name: image for image in posed_images(model)}
    centers = np.array([image.projection_center() for image in images.values()])
    middle, turn = centers.mean(axis=0), _upright(model, centers)
    radius = float(np.linalg.norm(centers - middle, axis=1).max()) or 1.0

    def shown(points: Any) -> Floats:
        return np.asarray((np.reshape(points, (-1, 3)) - middle) @ turn.T / radius)

    figure = go.Figure()
    sample = sorted(model.point3D_ids())[:: model.num_points3D() // _MAX_POINTS + 1]
    if sample:
        points = shown([model.point3D(i).xyz for i in sample])
        colors = np.array(["#{:02x}{:02x}{:02x}".format(*model.point3D(i).color) for i in sample])
        distances = np.linalg.norm(points, axis=1)
        near = distances <= 1.5 * np.percentile(distances, 90)  # Strays would shrink the rest.
        marker = {"size": 1.5, "color": colors[near].tolist()}
        figure.add_trace(
            _scatter(points[near], mode="markers", marker=marker, name="Points", hoverinfo="skip")
        )

    size = radius * min(0.06, 0.5 / len(images) ** 0.5)
    for kind, color in _KINDS.items():
        names = [name for name in images if _kind(entries[name]) == kind]
        if not names:
            continue
        outlines = shown([_frustum(images[name], size) for name in names])
        line = {"color": color, "width": 3}
        figure.add_trace(
            _scatter(
                outlines,
                mode="lines",
                line=line,
                hoverinfo="skip",
                legendgroup=kind,
                showlegend=False,
            )
        )
        # Plotly reads tags in a label.
        labels = [
            "<br>".join(
                html.escape(str(part), quote=False) for part in _details(entries[name]) if part
            )
            for name in names
        ]
        figure.add_trace(
            _scatter(
                shown([images[name].projection_center() for name in names]),
                mode="markers",
                marker={"size": 4, "color": color},
                text=labels,
                hoverinfo="text",
                legendgroup=kind,
                name=f"{kind} ({len(names)})",
            )
        )
    links = [
        [
            image.projection_center(),
            images[reference["name"]].projection_center(),
            np.full(3, np.nan),
        ]
        for name, image in images.items()
        if entries[name].get("plane_only")
        for reference in entries[name].get("references", [])
        if reference["name"] in images
    ]
    if links:
        line = {"color": "#D55E00", "width": 5, "dash": "dash"}
        figure.add_trace(
            _scatter(
                shown(links),
                mode="lines",
                line=line,
                hoverinfo="skip",
                name="Link that rests on a plane",
            )
        )
    hidden = {"visible": False}
    figure.update_layout(
        template="plotly_white",
        scene={"xaxis": hidden, "yaxis": hidden, "zaxis": hidden, "aspectmode": "data"},
        scene_camera={"eye": {"x": 0, "y": -1.9, "z": 1.7}},
        legend={"orientation": "h", "itemsizing": "constant", "y": 0.0, "yanchor": "top"},
        margin={"l": 0, "r": 0, "t": 0, "b": 30},
        height=560,
    )
    config = {"displaylogo": False}
    return str(
        figure.to_html(include_plotlyjs=True, full_html=False, div_id="model", config=config)
    )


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


def write_page(folder: Path, page: Path) -> None:
    model = read_model(folder)
    placed = {image.name for image in posed_images(model)}
    if not placed:
        raise InputError(f"the model in {folder} has no registered images")
    entries: dict[str, Entry] = {name: {"name": name, "registered": True} for name in placed}
    summary = "This model has no semigen.json, so how its images were placed is not known."
    if (folder / REPORT).exists():
        entries = {entry["name"]: entry for entry in read_report(folder)}
        summary = f"The model has {model.num_points3D():,} points."
        if edits := _edits(entries, placed):
            entries = dict(sorted((entries | edits).items()))
            added = len(edits.keys() & placed)
            summary += (
                " It was edited after its semigen.json was written "
                f"(images added: {added}, removed: {len(edits) - added})."
            )
    left_out = [
        [name, e.get("reason", "").replace("_", " "), e.get("detail", ""), e.get("advice", "")]
        for name, e in entries.items()
        if not e["registered"]
    ]
    ours = [_details(e) for e in entries.values() if e.get("placed_by") == "semigen"]
    text = _PAGE.format(
        placed=len(placed),
        total=len(entries),
        summary=summary,
        plot=_plot(model, entries),
        left_out=_table(["Image", "Why", "Detail", "What would help"], left_out),
        ours=_table(
            ["Image", "Solver", "Inliers", "Distance from", "Uncertainty", "References"], ours
        ),
    )
    write_text(page, text)
