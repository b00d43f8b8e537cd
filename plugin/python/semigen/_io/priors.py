"""Reads position priors from a database of any version, for the check of a model."""

import contextlib
import sqlite3
from pathlib import Path

import numpy as np

from semigen import _core
from semigen._io.database import read_only

_UNDEFINED = -1


def read_priors(path: Path) -> dict[int, _core.PositionPrior]:
    """By image id. pycolmap does not read those of COLMAP 3.9 and earlier."""
    with read_only(path) as connection:

        def rows(query: str) -> list[sqlite3.Row]:
            with contextlib.suppress(sqlite3.OperationalError):  # Another version's columns.
                return connection.execute(query).fetchall()
            return []

        old = rows(
            "SELECT image_id, prior_tx, prior_ty, prior_tz FROM images WHERE prior_tx NOT NULL"
        )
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
