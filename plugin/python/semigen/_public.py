"""The public names of `semigen`."""

from semigen import solvers
from semigen._api.judging import check, write_report
from semigen._api.localization import Localization, localize
from semigen._api.mapping import incremental_mapping, merge, register
from semigen._api.models import adjust, export
from semigen._api.reconstruction import reconstruct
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
from semigen._mapping.checking import Check
from semigen._mapping.own_loop import (
    Registration,
    finish_reconstruction,
    register_initial_image_pair,
    register_next_image,
)

__all__ = [
    "Check",
    "CrossPair",
    "Finding",
    "InputError",
    "Localization",
    "Options",
    "PosedImage",
    "Reference",
    "Registration",
    "Result",
    "SimilarityResult",
    "adjust",
    "check",
    "estimate_pose",
    "estimate_similarity",
    "export",
    "finish_reconstruction",
    "incremental_mapping",
    "localize",
    "merge",
    "reconstruct",
    "register",
    "register_initial_image_pair",
    "register_next_image",
    "solvers",
    "write_report",
]
