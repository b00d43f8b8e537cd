"""Registers the images that COLMAP drops, from 2D-2D matches.

The names in `__all__` and in `semigen.solvers` are public. Modules that start with an underscore
are internal.
"""

# If pycolmap loads the system's zlib first, that binds to a second copy inside pycolmap, and
# Pillow then crashes as it writes a PNG.
import zlib as _zlib  # noqa: F401
from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from semigen import _core

__version__ = _core.VERSION

# The public names are loaded on first use. The command needs few of them, and must configure
# numpy before that is loaded.
if TYPE_CHECKING:
    from semigen._public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name == "solvers":  # The other public modules import it.
            return _import_module("semigen.solvers")
        if name == "__all__" or not name.startswith("_"):
            public = _import_module("semigen._public")
            if name in ("__all__", *public.__all__):
                return getattr(public, name)
        raise AttributeError(f"module 'semigen' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__getattr__("__all__")})
