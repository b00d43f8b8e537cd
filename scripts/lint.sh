#!/usr/bin/env bash
# Runs the formatters' checks and the linters. scripts/test.sh builds what they need, then calls it.
source "$(dirname "$0")/common.sh"
cd "$root"
use_venv

step "The layers, clang-format, ruff and mypy"
scripts/check_layers.py
find plugin tests -name '*.cc' -o -name '*.h' | xargs clang-format-14 --dry-run --Werror
ruff format --check plugin scripts tests
ruff check plugin scripts tests
# The stub of the compiled module exists only where the package is installed.
stub=plugin/python/semigen/_core.pyi
trap 'rm -f "$stub"' EXIT
cp --remove-destination "$(python -c 'import semigen; print(*semigen.__path__)')/_core.pyi" "$stub"
mypy

step "clang-tidy"
includes=(-Iplugin -Itests -isystem /usr/include/eigen3 -isystem "$cache/colmap-3.10/source/src"
  -isystem "$(python -m nanobind --include_dir)"
  -isystem "$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')")
find plugin tests -name '*.cc' | xargs -P "$jobs" -I{} clang-tidy-14 --quiet {} -- \
  -std=c++17 -DNDEBUG -Wall -Wextra -Wshadow "${includes[@]}" 2> >(grep -v 'warnings generated' >&2)
