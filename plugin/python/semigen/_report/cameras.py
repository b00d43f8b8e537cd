"""The page's section on cameras: their parameters, and the mean residual across their images."""

import math

import pycolmap

from semigen._io.provenance import Camera, Entry
from semigen._report.tables import folded

_MOST_PICTURES = 6
_WIDTH = 360
_FEWEST_KEYPOINTS = 10  # In a cell. The mean of fewer shows only their noise.
_LEAST_SCALE_PX = 0.5  # So that the noise of a camera that fits is not drawn large.


def cameras_section(cameras: list[Camera], model: pycolmap.Reconstruction) -> list[str]:
    shown = [
        (one, model.camera(one.camera_id)) for one in cameras if one.camera_id in model.cameras
    ]
    head = ["Camera", "Model", "Parameters", "Focal prior", "From the pairs", "Remarks"]
    parts = [folded(head, [_row(*one) for one in shown], "cameras")]
    pictures = [_picture(lens, one.mean_residuals) for one, lens in shown if one.mean_residuals]
    if pictures := [picture for picture in pictures if picture][:_MOST_PICTURES]:
        parts += [
            "<p>Each line runs from a part of the image along the mean residual of its keypoints. "
            "A camera that fits leaves short lines with no pattern.</p>",
            f'<div class="residuals">{"".join(pictures)}</div>',
        ]
    return parts


def _with_error(value: float, sigma: float | None) -> str:
    """To the second digit of the error."""
    if not sigma or sigma < 0:
        return f"{value:.6g}"
    decimals = min(max(1 - math.floor(math.log10(sigma)), 0), 8)
    return f"{value:.{decimals}f}\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}{sigma:.{decimals}f}"


def _parameters(camera: Camera, lens: pycolmap.Camera) -> str:
    names = [name.strip() for name in lens.params_info.split(",")]
    sigmas = camera.sigmas
    if len(sigmas) != len(names):  # An earlier release has only that of the focal length.
        focals, share = lens.focal_length_idxs(), camera.uncertainty or 0
        sigmas = [share * value * (index in focals) for index, value in enumerate(lens.params)]
    return ", ".join(
        f"{name}\N{NO-BREAK SPACE}{_with_error(value, sigma)}"
        for name, value, sigma in zip(names, lens.params, sigmas, strict=True)
    )


def _remarks(camera: Camera, lens: pycolmap.Camera) -> str:
    remarks = []
    if camera.in_database and camera.in_database[0] != camera.camera_id:
        remarks.append(f"It was split from camera {camera.in_database[0]}.")
    if camera.in_database and camera.in_database[1] != lens.model_name:
        remarks.append(f"The database has {camera.in_database[1]}.")
    if camera.contradicts_prior:
        remarks.append("The pairs contradict the prior.")
    if camera.is_far_from_prior and camera.prior and camera.in_model:
        remarks.append(f"The model has {camera.in_model / camera.prior:.2f} times the prior.")
    if camera.held:
        remarks.append("The focal length was held fixed at the end.")
    return " ".join(remarks)


def _row(camera: Camera, lens: pycolmap.Camera) -> list[object]:
    def pixels(focal: float | None, otherwise: str) -> str:
        return otherwise if focal is None else f"{focal:.0f} px"

    from_pairs = pixels(camera.from_pairs, "not determined")
    if camera.from_pairs is not None and camera.pairs_uncertainty is not None:
        from_pairs += f" ± {camera.pairs_uncertainty:.1%}"
    return [
        camera.camera_id,
        lens.model_name,
        _parameters(camera, lens),
        pixels(camera.prior, "none"),
        from_pairs,
        _remarks(camera, lens),
    ]


def _picture(lens: pycolmap.Camera, field: Entry) -> str:
    columns, rows = field["columns"], field["rows"]
    cells = {
        divmod(index, max(columns, 1)): (x or 0, y or 0)
        for index, (x, y, count) in enumerate(
            zip(field["x"], field["y"], field["count"], strict=False)
        )
        if count >= _FEWEST_KEYPOINTS
    }
    if not cells or min(columns, rows, lens.width) < 1:
        return ""
    height = _WIDTH * lens.height / lens.width
    longest = max(math.hypot(*mean) for mean in cells.values())
    scale = 0.5 * min(_WIDTH / columns, height / rows) / max(longest, _LEAST_SCALE_PX)
    marks = []
    for (row, column), (dx, dy) in cells.items():
        x, y = (column + 0.5) * _WIDTH / columns, (row + 0.5) * height / rows
        marks.append(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="1.5"/>'
            f'<path d="M{x:.1f} {y:.1f}l{scale * dx:.1f} {scale * dy:.1f}"/>'
        )
    return (
        f'<figure><svg viewBox="0 0 {_WIDTH} {height:.0f}" width="{_WIDTH}" role="img" '
        f'aria-label="The mean residuals of camera {lens.camera_id}">{"".join(marks)}</svg>'
        f"<figcaption>Camera {lens.camera_id}. The longest line is {longest:.2f} px."
        "</figcaption></figure>"
    )
