"""Reads position priors from a database of any version."""

import contextlib
import sqlite3
from pathlib import Path

import numpy as np
import pycolmap

from semigen import _core
from semigen._io.database import read_only

_UNDEFINED = -1
# Scripts store empty text for a missing position, and SQLite sorts any text after all numbers.
_OLD_LAYOUT = (
    "SELECT image_id, prior_tx, prior_ty, prior_tz FROM images "
    "WHERE max(prior_tx, prior_ty, prior_tz) < ''"
)


def read_priors(path: Path) -> dict[int, _core.PositionPrior]:
    """By image id. pycolmap does not read those of COLMAP 3.9 and earlier."""
    with read_only(path) as connection:

        def rows(query: str) -> list[sqlite3.Row]:
            with contextlib.suppress(sqlite3.OperationalError):  # Another version's columns.
                return connection.execute(query).fetchall()
            return []

        old = rows(_OLD_LAYOUT)
        new = rows("SELECT image_id, position, coordinate_system, NULL FROM pose_priors")
        new += rows(
            "SELECT corr_data_id, position, coordinate_system, position_covariance "
            "FROM pose_priors WHERE corr_sensor_type = 0"
        )
    priors = {
        image: _core.PositionPrior(np.array(position, float), _UNDEFINED, 0)
        for image, *position in old
    }
    for image, position, system, covariance in new:
        if len(position or b"") == 24:
            variance = np.frombuffer(covariance)[::4].mean() if len(covariance or b"") == 72 else 0
            sigma = np.sqrt(variance) if variance > 0 else 0
            priors[image] = _core.PositionPrior(np.frombuffer(position).copy(), system, sigma)
    return priors


def add_old_priors(path: Path, copy: pycolmap.Database) -> None:
    """Give a private copy of `path` the positions that COLMAP 3.9 and earlier kept with images."""
    if any(prior.has_position() for prior in copy.read_all_pose_priors()):
        return
    rows = []
    with read_only(path) as connection, contextlib.suppress(sqlite3.OperationalError):
        rows = connection.execute(_OLD_LAYOUT).fetchall()
    found = {image: np.array(position, float) for image, *position in rows}
    found = {image: p for image, p in found.items() if np.isfinite(p).all()}
    systems = pycolmap.PosePriorCoordinateSystem
    is_gps = _core.are_degrees(np.reshape([p for p in found.values() if p.any()], (-1, 3)))
    with pycolmap.DatabaseTransaction(copy):
        for image, position in found.items():
            if is_gps and not position.any():  # A receiver that had no fix.
                continue
            prior = pycolmap.PosePrior(
                corr_data_id=copy.read_image(image).data_id,
                position=position,
                coordinate_system=systems.WGS84 if is_gps else systems.CARTESIAN,
            )
            copy.write_pose_prior(prior)
