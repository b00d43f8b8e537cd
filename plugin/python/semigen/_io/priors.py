"""Reads position priors from a database of any version."""

from collections.abc import Container
from pathlib import Path

import pycolmap

from semigen import _core
from semigen._io.database import queries_on, read_only


def read_priors(path: Path, images: Container[int] | None = None) -> _core.UsablePriors:
    """Those of `images`, or all. pycolmap does not read those of COLMAP 3.9 and earlier."""
    with read_only(path) as connection:
        priors = _core.read_position_priors(queries_on(connection))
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
