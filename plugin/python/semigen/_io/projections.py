"""Brings a list of control points into a map's coordinates, in metres."""

import math
import re

import numpy as np
import pyproj

from semigen import _core
from semigen._base.errors import InputError

_UTM = re.compile(r"WGS\s*84\s+UTM\s+([1-9]|0[1-9]|[1-5]\d|60)\s*([NS])", re.IGNORECASE)
_NORTH_ZONES, _SOUTH_ZONES = 32600, 32700  # EPSG's codes, less the zone.
_WGS84 = "EPSG:4326"
# A surveyor's projection is within a tenth of this of true lengths. Web Mercator is not.
_MOST_SCALE_ERROR = 0.01


def _system_of(header: str, where: str = "") -> pyproj.CRS:
    if utm := _UTM.fullmatch(header):
        header = f"EPSG:{(_NORTH_ZONES if utm[2] in 'nN' else _SOUTH_ZONES) + int(utm[1])}"
    header = re.sub(r"^(\w+)\s*:\s*", r"\1:", header)
    # pyproj would take any other text for a name, and choose the most similar one.
    is_definition = header.startswith("+") or re.match(r"\w+\s*(:|\[)", header)
    try:
        if is_definition and ((system := pyproj.CRS(header)).is_projected or system.is_geographic):
            pyproj.Transformer.from_crs(system.to_2d(), _WGS84)  # It must be on the earth.
            return system
    except pyproj.exceptions.ProjError:
        pass
    raise InputError(
        f"{where}{header!r} is not a projected or geographic coordinate system. Give one such as "
        "EPSG:32632, WGS84 UTM 32N or a PROJ string, or LOCAL for a site's own metres"
    )


def _is_true_to_scale(system: pyproj.CRS, longitude: float, latitude: float) -> bool:
    axes = system.axis_info[:2]
    if not system.is_projected or {axis.direction for axis in axes} != {"east", "north"}:
        return False
    factors = pyproj.Proj(system).get_factors(longitude, latitude)
    scales = (factors.meridional_scale, factors.parallel_scale)
    is_in_metres = all(axis.unit_conversion_factor == 1 for axis in axes)
    return is_in_metres and all(abs(scale - 1) < _MOST_SCALE_ERROR for scale in scales)


def _height_unit(system: pyproj.CRS) -> float:
    """That of the vertical axis, or else of a projection's other two."""
    has_unit = len(system.axis_info) == 3 or system.is_projected
    return system.axis_info[-1].unit_conversion_factor if has_unit else 1.0


def to_metres(listed: _core.ControlList) -> None:
    """A list in degrees or feet, or in a projection that is far from true, goes to its UTM zone."""
    if listed.coordinate_system.lower() == "local":
        return
    system, lines = (
        _system_of(listed.coordinate_system, listed.where(listed.header_line)),
        listed.lines,
    )
    x, y, z = np.array([line.position for line in lines]).T
    longitudes, latitudes = pyproj.Transformer.from_crs(
        system.to_2d(), _WGS84, always_xy=True
    ).transform(x, y)
    for line, longitude, latitude in zip(lines, longitudes, latitudes, strict=True):
        if not (abs(longitude) <= 360 and abs(latitude) <= 90):
            raise InputError(
                f"{listed.where(line.number)}this is no place in {listed.coordinate_system}. The "
                "easting or longitude comes first"
            )
    longitude, latitude = float(np.median(longitudes)), float(np.median(latitudes))
    if not _is_true_to_scale(system.to_2d(), longitude, latitude):
        zone = math.floor((longitude + 180) / 6) % 60 + 1
        target = f"EPSG:{(_NORTH_ZONES if latitude >= 0 else _SOUTH_ZONES) + zone}"
        to_zone = pyproj.Transformer.from_crs(_WGS84, target, always_xy=True)
        x, y = to_zone.transform(longitudes, latitudes)
        listed.coordinate_system = target
    elif _height_unit(system) != 1:
        listed.coordinate_system = system.to_2d().to_string()
    for line, position in zip(
        lines, np.column_stack([x, y, z * _height_unit(system)]), strict=True
    ):
        line.position = position
    listed.lines = lines


def metres_between(control: _core.Control, latitude: float, longitude: float) -> float:
    """From the middle of control points that have a coordinate system."""
    system = _system_of(control.coordinate_system).to_2d()
    middle = pyproj.Transformer.from_crs(system, _WGS84, always_xy=True).transform(
        *control.offset[:2]
    )
    return float(pyproj.Geod(ellps="WGS84").inv(*middle, longitude, latitude)[2])
