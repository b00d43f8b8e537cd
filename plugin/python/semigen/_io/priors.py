"""Reads position priors from a database of any version."""

import contextlib
import sqlite3
from pathlib import Path

import numpy as np
import pycolmap

from semigen import _core
from semigen._io.database import read_only

_UNDEFINED = -1
_SYSTEMS = pycolmap.PosePriorCoordinateSystem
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


def prepare_priors(path: Path, copy: pycolmap.Database) -> list[str]:
    """Leave a private copy of `path` with just the priors that a mapper can use as positions.

    COLMAP takes the first GPS prior for its origin, whatever it holds, and refuses a mix of priors
    with and without a position. Returns the names of the images whose receiver had no fix.
    """
    priors = [prior for prior in copy.read_all_pose_priors() if prior.has_position()]
    no_fix = set()
    with pycolmap.DatabaseTransaction(copy):
        copy.clear_pose_priors()
        for prior in priors or _old_priors(path, copy):
            if prior.coordinate_system == _SYSTEMS.WGS84 and not _core.is_fix(prior.position):
                no_fix.add(prior.corr_data_id)
            else:
                copy.write_pose_prior(prior)
    return sorted(image.name for image in copy.read_all_images() if image.data_id in no_fix)


def _old_priors(path: Path, copy: pycolmap.Database) -> list[pycolmap.PosePrior]:
    """The positions that COLMAP 3.9 and earlier kept with the images, in no stated system."""
    rows = []
    with read_only(path) as connection, contextlib.suppress(sqlite3.OperationalError):
        rows = connection.execute(_OLD_LAYOUT).fetchall()
    found = {image: np.array(position, float) for image, *position in rows}
    found = {image: p for image, p in found.items() if np.isfinite(p).all()}
    is_gps = _core.are_degrees(np.reshape(list(filter(_core.is_fix, found.values())), (-1, 3)))
    return [
        pycolmap.PosePrior(
            corr_data_id=copy.read_image(image).data_id,
            position=position,
            coordinate_system=_SYSTEMS.WGS84 if is_gps else _SYSTEMS.CARTESIAN,
        )
        for image, position in found.items()
    ]
