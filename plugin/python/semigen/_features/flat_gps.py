"""Stores the GPS of photos that have no altitude, which COLMAP passes over."""

import math
from pathlib import Path

import numpy as np
import pycolmap

from semigen._io.headers import latitude_and_longitude


def add_gps_without_altitude(path: Path, photos: Path) -> None:
    """Their height is NaN, so that COLMAP's own commands still find no position."""
    with pycolmap.Database.open(path) as database, pycolmap.DatabaseTransaction(database):
        priors = {prior.corr_data_id: prior for prior in database.read_all_pose_priors()}
        for image in database.read_all_images():
            prior = priors.get(image.data_id) or pycolmap.PosePrior(corr_data_id=image.data_id)
            place = None if prior.has_position() else latitude_and_longitude(photos / image.name)
            if place is None:
                continue
            prior.position = np.array([*place, math.nan])
            prior.coordinate_system = pycolmap.PosePriorCoordinateSystem.WGS84
            if image.data_id in priors:
                database.update_pose_prior(prior)
            else:
                database.write_pose_prior(prior)
