#!/usr/bin/env bash
# Installs what the tests need, builds everything, and runs every test and linter.
#
#   scripts/test.sh [STAGE...]
#   scripts/test.sh quick
#
# The stages are core, sanitizers, colmap, python and lint, in this order and all by default.
# `python` needs `core` and `colmap` to have run, and `lint` needs `python`.
# `quick` is for daily work: the core and the Python host, with no COLMAP to compile.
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
  build_and_test core -DCMAKE_BUILD_TYPE=Release -DCMAKE_DISABLE_FIND_PACKAGE_benchmark=OFF
}

sanitizers() {
  step "The core, under Clang with ASan and UBSan"
  build_and_test sanitizers -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0 \
    -DCMAKE_BUILD_TYPE=Debug -DCMAKE_CXX_COMPILER=clang++-14 \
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
  pip install --quiet "$(echo build/dist/*.whl)[cluster]" -r tests/requirements.txt
  pytest --quiet --numprocesses "$jobs" --dist loadscope "$@"
}

lint() { scripts/lint.sh; }

quick() {
  step "The core, under GCC"
  build_and_test core -DCMAKE_BUILD_TYPE=Release -DCMAKE_DISABLE_FIND_PACKAGE_benchmark=ON
  python_ -m "not colmap" tests/python tests/end_to_end/test_mapping.py
  scripts/lint.sh quick
}

stages=(core sanitizers colmap python lint)
for stage; do
  [[ " ${stages[*]} quick " == *" $stage "* ]] || fail "no stage $stage. There are: ${stages[*]} quick"
done
(($# == 0)) || stages=("$@")
install_packages "${core_packages[@]}" "${python_packages[@]}" libgtest-dev clang-format-14
[[ ${stages[*]} == quick ]] ||
  install_packages libbenchmark-dev chromium clang{,-tidy}-14 libclang-rt-14-dev
for stage in "${stages[@]}"; do
  started=$SECONDS
  "${stage/python/python_}"
  echo "$stage passed in $((SECONDS - started)) s"
done
