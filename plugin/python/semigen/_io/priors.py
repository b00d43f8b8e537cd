"""Reads position priors from a database of any version."""

import contextlib
import math
import sqlite3
from collections.abc import Container
from pathlib import Path

import numpy as np
import pycolmap

from semigen import _core
from semigen._base.arrays import Floats
from semigen._io.database import read_only

_OF_OLD_DATABASE = -2  # As in plugin/semigen/priors/priors.h.
# Scripts store empty text for a missing position, and SQLite sorts any text after all numbers.
_OLD_LAYOUT = (
    "SELECT image_id, prior_tx, prior_ty, prior_tz FROM images "
    "WHERE max(prior_tx, prior_ty, prior_tz) < ''"
)


def _numbers(blob: bytes | None, *shape: int) -> Floats:
    """NaN unless the blob has that many."""
    if blob and len(blob) == 8 * math.prod(shape):
        return np.frombuffer(blob).reshape(shape).copy()
    return np.full(shape, np.nan)


def read_priors(path: Path, images: Container[int] | None = None) -> _core.UsablePriors:
    """Those of `images`, or all. pycolmap does not read those of COLMAP 3.9 and earlier."""
    with read_only(path) as connection:

        def rows(query: str) -> list[sqlite3.Row]:
            with contextlib.suppress(sqlite3.OperationalError):  # Another version's columns.
                return connection.execute(query).fetchall()
            return []

        old = rows(_OLD_LAYOUT)
        new = rows("SELECT image_id, position, coordinate_system, NULL, NULL FROM pose_priors")
        columns = "position, coordinate_system, position_covariance"
        new += rows(f"SELECT image_id, {columns}, NULL FROM pose_priors")
        new += rows(
            f"SELECT corr_data_id, {columns}, gravity FROM pose_priors WHERE corr_sensor_type = 0"
        )
    unstated = _numbers(None, 3, 3), _numbers(None, 3)
    priors = {
        image: _core.PositionPrior(np.array(position, float), _OF_OLD_DATABASE, *unstated)
        for image, *position in old
    }
    for image, position, system, covariance, gravity in new:
        if image not in priors or len(position or b"") == 24:
            stated = _numbers(covariance, 3, 3), _numbers(gravity, 3)
            priors[image] = _core.PositionPrior(_numbers(position, 3), system, *stated)
    return _core.interpret_priors(
        {image: prior for image, prior in priors.items() if images is None or image in images}
    )


def priors_in(cache: pycolmap.DatabaseCache) -> _core.UsablePriors:
    return _core.interpret_priors(
        {
            prior.corr_data_id.id: _core.PositionPrior(
                prior.position,
                int(prior.coordinate_system),
                prior.position_covariance,
                prior.gravity,
            )
            for prior in cache.pose_priors
            if prior.corr_data_id.sensor_id.type == pycolmap.SensorType.CAMERA
        }
    )


def replace_priors(copy: pycolmap.Database, priors: _core.UsablePriors) -> None:
    """Leave a private copy of a database with just these priors, in Cartesian coordinates."""
    locations = priors.locations
    with pycolmap.DatabaseTransaction(copy):
        copy.clear_pose_priors()
        for image in copy.read_all_images():
            if (location := locations.get(image.image_id)) and location.has_height:
                prior = pycolmap.PosePrior(
                    corr_data_id=image.data_id,
                    position=location.position,
                    coordinate_system=pycolmap.PosePriorCoordinateSystem.CARTESIAN,
                )
                if location.is_stated:
                    prior.position_covariance = location.covariance
                copy.write_pose_prior(prior)
