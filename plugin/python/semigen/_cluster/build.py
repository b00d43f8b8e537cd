"""Tells builds of semigen apart, since many have the same version."""

import functools
import hashlib
from pathlib import Path

import pycolmap

from semigen import _core


@functools.cache
def build_id() -> str:
    """Equal where the package's code, its compiled core and pycolmap's version are."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(pycolmap.__version__.encode())
    for path in [*sorted(package.rglob("*.py")), Path(_core.__file__)]:
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:12]


def about_other_build(who: str, theirs: str, ours: str) -> str:
    return (
        f"{who} has another build of semigen ({theirs}) than this command ({ours}). Install the "
        "same wheel of semigen[cluster] and the same pycolmap everywhere, and restart the cluster."
    )
