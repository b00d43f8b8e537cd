"""Registers the images that COLMAP drops, from 2D-2D matches.

The names in `__all__` and in `semigen.solvers` are public. Modules that start with an underscore
are internal.
"""

from importlib.metadata import version

from semigen import solvers
from semigen._base.errors import InputError
from semigen._base.options import Options
from semigen._estimation.pose import Reference, Result, estimate_pose
from semigen._estimation.similarity import (
    CrossPair,
    PosedImage,
    SimilarityResult,
    estimate_similarity,
)
from semigen._io.provenance import Finding
from semigen._mapping.checking import Check, check
from semigen._mapping.merging import merge
from semigen._mapping.run import incremental_mapping
from semigen._mapping.steps import Registration, finish_reconstruction, register_next_image

__version__ = version("semigen")
__all__ = [
    "Check",
    "CrossPair",
    "Finding",
    "InputError",
    "Options",
    "PosedImage",
    "Reference",
    "Registration",
    "Result",
    "SimilarityResult",
    "check",
    "estimate_pose",
    "estimate_similarity",
    "finish_reconstruction",
    "incremental_mapping",
    "merge",
    "register_next_image",
    "solvers",
]
