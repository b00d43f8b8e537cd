#!/usr/bin/env python3
"""Check that includes and imports point one way: a layer uses only itself and those before it."""

import ast
import re
import sys
from collections.abc import Iterator
from pathlib import Path

# Under plugin/semigen. A file belongs to the longest entry that its path starts with.
CORE = [
    "util/",
    "geometry/",
    "solvers/",
    "noise/",
    "estimators/problem.",
    "estimators/similarity_problem.",
    "estimators/matches/",
    "estimators/scoring/",
    "estimators/refinement/",
    "estimators/ransac/",
    "estimators/acceptance/",
    "estimators/",
    "view_graph/",
    "optim/",
    "priors/",
    "adjustment/",
    "quality/",
    "registration/",
    "mapper/",
    "report/",
    "colmap/",
]
# Under plugin/python/semigen. `_core` is the compiled module, and `__init__` the public names.
# These two jobs stand later than their subjects, since they may run on a cluster.
PYTHON = [
    "_core",
    "_base",
    "_io",
    "solvers",
    "_estimation",
    "_matching",
    "_mapping",
    "_rematching",
    "_features",
    "_localization",
    "_cluster",
    "_report",
    "_export",
    "_mapping/job",
    "_localization/job",
    "_reconstruct",
    "_api",
    "_public",
    "__init__",
    "_cli",
]


def core_uses(core: Path) -> Iterator[tuple[str, str]]:
    for path in sorted([*core.rglob("*.h"), *core.rglob("*.cc")]):
        for header in re.findall(r'#include ["<]((?:semigen|colmap)/[^">]+)', path.read_text()):
            yield path.relative_to(core).as_posix(), header.removeprefix("semigen/")


def python_uses(package: Path) -> Iterator[tuple[str, str]]:
    for path in sorted(package.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for name in (prefix + alias.name for alias in node.names):
                if name.startswith("semigen."):
                    used = name.removeprefix("semigen.").replace(".", "/")
                    is_module = used.startswith(tuple(PYTHON))
                    yield path.relative_to(package).as_posix(), used if is_module else "__init__"


def faults(uses: Iterator[tuple[str, str]], layers: list[str]) -> Iterator[str]:
    for user, used in uses:
        own, other = (
            max(filter(path.startswith, layers), key=len, default=None) for path in (user, used)
        )
        if own is None or other is None:
            yield f"{used if own else user} is in no layer. Add one to scripts/check_layers.py."
        elif layers.index(other) > layers.index(own):
            yield f"{user} uses {used}, which is in a later layer"


def main() -> int:
    plugin = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[1] / "plugin"
    found = [
        *faults(core_uses(plugin / "semigen"), CORE),
        *faults(python_uses(plugin / "python" / "semigen"), PYTHON),
    ]
    for fault in dict.fromkeys(found):
        print(fault, file=sys.stderr)
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
