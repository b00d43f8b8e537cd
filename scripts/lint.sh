#!/usr/bin/env bash
# Runs the formatters' checks and the linters. scripts/test.sh builds what they need, then calls it.
# With `quick`, clang-tidy is left out.
source "$(dirname "$0")/common.sh"
cd "$root"
use_venv

step "The layers, clang-format, ruff and mypy"
scripts/check_layers.py
find plugin tests examples -name '*.cc' -o -name '*.h' |
  xargs "$(first_of clang-format{-14,})" --dry-run --Werror
ruff format --check plugin scripts tests examples
ruff check plugin scripts tests examples
# The stub of the compiled module exists only where the package is installed.
stub=plugin/python/semigen/_core.pyi
trap 'rm -f "$stub"' EXIT
cp --remove-destination "$(python -c 'import semigen; print(*semigen.__path__)')/_core.pyi" "$stub"
mypy
[[ ${1:-} != quick ]] || exit 0

step "clang-tidy"
prefix=$(sed -n 's|^Eigen3_DIR:PATH=\(.*\)/share/.*|\1|p' build/core/CMakeCache.txt)
includes=(-Iplugin -Itests -isystem "$prefix/include/eigen3" -idirafter "$prefix/include"
  -isystem "$cache/colmap-3.10/source/src"
  -isystem "$(python -m nanobind --include_dir)"
  -isystem "$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')")
# Nearly all of its time goes into Eigen's headers, so each folder's files are joined into one.
joined=build/tidy
rm -rf $joined
mkdir -p $joined
find plugin tests examples -name '*.cc' | sort | while read -r file; do
  unit=$(dirname "$file")
  [[ $unit != tests/benchmarks ]] || unit=${file%.cc} # Each is a program of its own.
  { echo "#line 1 \"$file\"" && cat "$file"; } >>"$joined/${unit//\//-}.cc"
done

# A unit that has passed is checked again only if it, one of its headers or the checks have changed.
tidy() {
  local passed
  passed=$cache/tidy/$({ "$clang_tidy" --version && cat .clang-tidy && "$clang" -E -C "${@:2}" "$1"; } |
    sed "s|$root/||" | sha256sum | cut -c -32)
  [[ -e $passed ]] ||
    { "$clang_tidy" --quiet "$1" -- "${@:2}" 2> >(grep -v 'warnings generated' >&2) && touch "$passed"; }
}
clang_tidy=$(first_of clang-tidy{-14,})
clang=$(first_of clang++{-14,})
mkdir -p "$cache/tidy"
export -f tidy
export root cache clang clang_tidy
ls -S $joined/*.cc | xargs -P "$jobs" -I{} bash -o pipefail -c 'tidy "$@"' tidy {} -std=c++17 -DNDEBUG \
  -Wall -Wextra -Wshadow -DSEMIGEN_VERSION=__VERSION__ -DSEMIGEN_COLMAP_VERSION=31000 \
  -Iplugin/python "${includes[@]}"
