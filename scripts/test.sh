#!/usr/bin/env bash
# Installs what the tests need, builds everything, and runs every test and linter.
#
#   scripts/test.sh [STAGE...]
#
# The stages are core, sanitizers, colmap, python and lint, in this order and all by default.
# `python` needs `core` and `colmap` to have run, and `lint` needs `python`.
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
  build_and_test core -DCMAKE_BUILD_TYPE=Release
}

sanitizers() {
  step "The core, under Clang with ASan and UBSan"
  build_and_test sanitizers -DCMAKE_BUILD_TYPE=Debug -DCMAKE_CXX_COMPILER=clang++-14 \
    -DCMAKE_DISABLE_FIND_PACKAGE_benchmark=ON -DCMAKE_CXX_FLAGS_DEBUG="-O1 -gline-tables-only" \
    -DCMAKE_CXX_FLAGS="-fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all \
      -fno-sanitize-coverage=trace-cmp,stack-depth -D_GLIBCXX_ASSERTIONS"
}

colmap() { scripts/build_colmap.sh --stock; }

python_() {
  rm -rf build/dist
  scripts/build_wheel.sh --output build/dist
  step "The wheel, and both hosts from end to end"
  use_venv
  pip uninstall --quiet --yes semigen 2>/dev/null
  pip install --quiet build/dist/*.whl -r tests/requirements.txt
  pytest --quiet --numprocesses "$jobs" --dist loadscope
}

lint() { scripts/lint.sh; }

stages=(core sanitizers colmap python lint)
for stage; do
  [[ " ${stages[*]} " == *" $stage "* ]] || fail "no stage $stage. There are: ${stages[*]}"
done
(($# == 0)) || stages=("$@")
install_packages "${core_packages[@]}" "${python_packages[@]}" lib{gtest,benchmark}-dev chromium \
  clang{,-format,-tidy}-14 libclang-rt-14-dev
for stage in "${stages[@]}"; do
  started=$SECONDS
  "${stage/python/python_}"
  echo "$stage passed in $((SECONDS - started)) s"
done
