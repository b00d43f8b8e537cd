"""Registers the images that COLMAP drops, from 2D-2D matches.

The names in `__all__` and in `semigen.solvers` are public. Modules that start with an underscore
are internal.
"""

from importlib.metadata import version

from semigen import solvers
from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._estimation.pose import Reference, Result, estimate_pose
from semigen._mapping.checking import Check, Finding, check
from semigen._mapping.run import incremental_mapping

__version__ = version("semigen")
__all__ = [
    "Check",
    "Finding",
    "InputError",
    "Options",
    "Reference",
    "Result",
    "check",
    "estimate_pose",
    "incremental_mapping",
    "solvers",
]
