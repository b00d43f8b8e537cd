"""The minimal solvers. docs/method.md describes them.

`query` holds rays in the query camera's frame. `directions` holds the matching rays in the world
frame, and `origins` the centres of the references that they start from. Rays may have any length.
A degenerate sample gives an empty list.
"""

from collections.abc import Callable
from dataclasses import dataclass

import pycolmap
from numpy.typing import ArrayLike

from semigen import _core
from semigen._base.arrays import Floats, as_rigid, as_rows

__all__ = [
    "Solution",
    "e4_plus_2",
    "e5_plus_1",
    "ef5_plus_2",
    "ef6_plus_1",
    "p3p",
    "p5pf",
    "sh5",
    "sh5f",
    "sh45",
]


@dataclass(frozen=True)
class Solution:
    cam_from_world: pycolmap.Rigid3d
    focal_scale: float
    """The true focal length over the one that the query's rays were made with."""
    plane: Floats | None
    """(a, b, c, d) with ax + by + cz + d = 0 in the world, from the sH solvers."""


def _solve(
    solver: Callable[..., list[_core.Solution]], size: int, **arrays: ArrayLike
) -> list[Solution]:
    found = solver(*(as_rows(array, name, 3, size) for name, array in arrays.items()))
    return [Solution(as_rigid(one.cam_from_world), one.focal_scale, one.plane) for one in found]


def sh5(query: ArrayLike, directions: ArrayLike, origins: ArrayLike) -> list[Solution]:
    """Five coplanar matches: sH5_2, sH5_3 or sH5_4, by how they fall over the references."""
    return _solve(_core.sh5, 5, query=query, directions=directions, origins=origins)


def sh45(query: ArrayLike, directions: ArrayLike, origins: ArrayLike) -> list[Solution]:
    """Five coplanar matches: sH4.5_2, sH4.5_3 or sH5_4. Slower, and steadier under noise."""
    return _solve(_core.sh45, 5, query=query, directions=directions, origins=origins)


def sh5f(query: ArrayLike, directions: ArrayLike, origins: ArrayLike) -> list[Solution]:
    """Five coplanar matches and an unknown focal length: sH5f_2 or sH5f_3."""
    return _solve(_core.sh5f, 5, query=query, directions=directions, origins=origins)


def e5_plus_1(query: ArrayLike, directions: ArrayLike, origins: ArrayLike) -> list[Solution]:
    """Five matches to one reference, then one to another."""
    return _solve(_core.e5_plus_1, 6, query=query, directions=directions, origins=origins)


def ef6_plus_1(query: ArrayLike, directions: ArrayLike, origins: ArrayLike) -> list[Solution]:
    """Six matches to one reference, then one to another, and an unknown focal length."""
    return _solve(_core.ef6_plus_1, 7, query=query, directions=directions, origins=origins)


def e4_plus_2(query: ArrayLike, directions: ArrayLike, origins: ArrayLike) -> list[Solution]:
    """Four matches to one reference, then two to another. A slow baseline."""
    return _solve(_core.e4_plus_2, 6, query=query, directions=directions, origins=origins)


def ef5_plus_2(query: ArrayLike, directions: ArrayLike, origins: ArrayLike) -> list[Solution]:
    """Five matches to one reference, then two to another, and an unknown focal length. Slow too."""
    return _solve(_core.ef5_plus_2, 7, query=query, directions=directions, origins=origins)


def p3p(query: ArrayLike, points: ArrayLike) -> list[Solution]:
    """Three world points."""
    return _solve(_core.p3p, 3, query=query, points=points)


def p5pf(query: ArrayLike, points: ArrayLike) -> list[Solution]:
    """Five world points, coplanar or not, and an unknown focal length."""
    return _solve(_core.p5pf, 5, query=query, points=points)
