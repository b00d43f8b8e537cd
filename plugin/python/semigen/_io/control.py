"""Reads ground control points."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from semigen import _core
from semigen._base.errors import InputError
from semigen._io.database import cameras_by_image, read_image_names
from semigen._io.priors import read_priors
from semigen._io.text import read_text

_SIGHT_METRES = 2000  # No target is marked from farther away.


@dataclass(frozen=True)
class GcpList:
    """The flags `--gcp_*`."""

    path: Path
    check_points: tuple[str, ...] = ()
    accuracy: tuple[float, ...] = ()

    @staticmethod
    def of(
        path: Path | None, check_points: tuple[str, ...], accuracy: tuple[float, ...]
    ) -> "GcpList | None":
        if path is None and (check_points or accuracy):
            raise InputError("gcp_check_points and gcp_accuracy need gcp_path")
        return GcpList(path, check_points, accuracy) if path else None

    def as_flags(self) -> dict[str, str]:
        flags = {
            "gcp_path": str(self.path.absolute()),
            "gcp_check_points": ",".join(self.check_points),
            "gcp_accuracy": ",".join(map(str, self.accuracy)),
        }
        return {flag: value for flag, value in flags.items() if value}

    def read(self, sizes: Mapping[str, tuple[int, int]]) -> _core.Control:
        """`sizes` has each photo's width and height, or zeros."""
        from semigen._io.projections import to_metres  # pyproj would slow every command's start.

        name = os.fsencode(self.path).decode(errors="replace")
        try:
            listed = _core.parse_control_list(read_text(self.path), name)
            to_metres(listed)
            return _core.collect_control_points(listed, self.check_points, self.accuracy, sizes)
        except ValueError as error:
            raise InputError(str(error)) from None


def _doubt_of_place(control: _core.Control, database: Path) -> str:
    """A list in the wrong zone fits the model as well as one in the right zone."""
    from semigen._io.projections import metres_between

    priors = read_priors(database)
    if priors.origin is None or not control.coordinate_system:
        return ""
    extent = max(math.hypot(*one.position[:2]) for one in priors.locations.values())
    distance = metres_between(control, *priors.origin[:2])
    if distance < extent + _SIGHT_METRES:
        return ""
    return (
        f"its control points are {distance / 1000:.0f} km from the photos' GPS, as when the list "
        "states the wrong coordinate system"
    )


def read_control(
    gcps: GcpList | None, database: Path, tell: Callable[[str], None]
) -> _core.Control | None:
    """For the photos of a database."""
    if gcps is None:
        return None
    read_image_names(database)  # It names what is wrong with a database.
    control = gcps.read({name: size[1:] for name, size in cameras_by_image(database).items()})
    control.doubt = _doubt_of_place(control, database)
    for line in control.warnings:
        tell(line)
    return control
