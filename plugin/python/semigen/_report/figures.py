"""A model's usual figures, as COLMAP's `model_analyzer` defines them."""

import pycolmap

from semigen._report.wording import counted

# COLMAP gives a point behind a camera an error of about 1e154.
_LARGEST_ERROR = 1e100
# Below this mean, more than half of the tracks have only two images.
_SHORT_TRACKS = 2.5


def figures(title: str, model: pycolmap.Reconstruction) -> str:
    """Plain text. It renews the points' errors, which another tool may have left stale."""
    if model.num_points3D() == 0:
        return f"{title} has no points."
    model.update_point_3d_errors()
    length, error = model.compute_mean_track_length(), model.compute_mean_reprojection_error()
    text = (
        f"{title} has {counted(model.num_points3D(), 'point')}, "
        f"with a mean track length of {length:.2f}"
    )
    if not error < _LARGEST_ERROR:
        return f"{text}. It has no mean reprojection error, since some lie behind a camera."
    text += f" and a mean reprojection error of {error:.2f} px."
    if length < _SHORT_TRACKS:
        text += " Most points are seen in only two images, so that error says little of the poses."
    return text
