#!/usr/bin/env bash
# Installs what the tests need, builds everything, and runs every test and linter.
#
#   scripts/test.sh [STAGE...]
#   scripts/test.sh quick
#
# The stages are core, sanitizers, colmap, python and lint, in this order and all by default.
# `python` needs `core` and `colmap` to have run, and `lint` needs `python`.
# `quick` is for daily work: the core and the Python host, with no COLMAP to compile.
# `release` is for after all of those: the wheel, an unpatched COLMAP, and the benchmarks' programs.
source "$(dirname "$0")/common.sh"
cd "$root"

# The library is built several times over with the same flags, and compiled once.
use_ccache

build_and_test() {
  local folder=build/$1
  shift
  cmake -S . -B "$folder" -G Ninja -DSEMIGEN_BUILD_TESTS=ON -DSEMIGEN_WERROR=ON "$@" >/dev/null
  cmake --build "$folder" --parallel "$jobs"
  ctest --test-dir "$folder" --parallel "$jobs" --output-on-failure
}

core() {
  step "The core, under GCC"
  build_and_test core -DCMAKE_BUILD_TYPE=Release -DCMAKE_DISABLE_FIND_PACKAGE_benchmark=ON
}

sanitizers() {
  step "The core, under Clang with ASan and UBSan"
  # UBSan's checks of pointers keep Eigen's expressions from being inlined. ASan covers most of them.
  build_and_test sanitizers -DCMAKE_BUILD_TYPE=Debug -DCMAKE_CXX_COMPILER="$(first_of clang++{-14,})" \
    -DCMAKE_DISABLE_FIND_PACKAGE_benchmark=ON -DCMAKE_CXX_FLAGS_DEBUG="-O1 -gline-tables-only" \
    -DCMAKE_CXX_FLAGS="-fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all \
      -fno-sanitize=null,object-size,pointer-overflow,vptr,alignment \
      -fno-sanitize-coverage=trace-cmp,stack-depth -D_GLIBCXX_ASSERTIONS"
}

colmap() { scripts/build_colmap.sh; }

# Tests the package that pip makes of $1.
test_package() {
  step "The package, and both hosts from end to end"
  use_venv
  pip uninstall --quiet --yes semigen 2>/dev/null
  rm -rf build/package
  # With the flags of build/core, ccache has what was built before.
  CMAKE_ARGS=-DSEMIGEN_WERROR=ON CMAKE_BUILD_PARALLEL_LEVEL=$jobs SKBUILD_BUILD_DIR=build/package \
    pip install --quiet "$1[cluster]" -r tests/requirements.txt
  # Each run of the command would start a pool of threads for numpy, and use none.
  OPENBLAS_NUM_THREADS=1 pytest --quiet --numprocesses "$jobs" --dist loadscope "${@:2}"
}

python_() { test_package . -m "not release"; }

release() {
  first_of micromamba mamba conda >/dev/null || fail "the wheel needs micromamba, mamba or conda"
  can_configure -DSEMIGEN_BUILD_TESTS=ON -DCMAKE_REQUIRE_FIND_PACKAGE_benchmark=ON ||
    install_packages libbenchmark-dev
  step "The core with its benchmarks"
  build_and_test core -DCMAKE_BUILD_TYPE=Release -DCMAKE_DISABLE_FIND_PACKAGE_benchmark=OFF
  scripts/build_colmap.sh --stock
  rm -rf build/dist
  scripts/build_wheel.sh --output build/dist
  test_package build/dist/*.whl
}

lint() { scripts/lint.sh; }

quick() {
  core
  test_package . -m "not colmap and not release" tests/python tests/end_to_end/test_mapping.py
  scripts/lint.sh quick
}

stages=(core sanitizers colmap python lint)
for stage; do
  [[ " ${stages[*]} quick release " == *" $stage "* ]] ||
    fail "no stage $stage. There are: ${stages[*]} quick release"
done
(($# == 0)) || stages=("$@")
need_core
need_python
need_programs ccache clang-format-14
can_configure -DSEMIGEN_BUILD_TESTS=ON || install_packages libgtest-dev
if [[ ${stages[*]} != quick ]]; then
  first_of chromium{,-browser} google-chrome >/dev/null || install_packages chromium
  need_programs clang{,-tidy}-14
  echo 'int main() {}' | "$(first_of clang++{-14,})" -fsanitize=address -x c++ - -o /dev/null \
    2>/dev/null || install_packages libclang-rt-14-dev
fi
for stage in "${stages[@]}"; do
  started=$SECONDS
  "${stage/python/python_}"
  echo "$stage passed in $((SECONDS - started)) s"
done
