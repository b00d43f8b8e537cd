#!/usr/bin/env bash
# Builds a wheel for glibc 2.28 and later, with no GPL code and no shared library of its own.
#
#   scripts/build_wheel.sh [--python PYTHON] [--output FOLDER] [--ceres TARBALL]
#
# The wheel is for the Python of .venv, or for the one given, and goes to dist/ by default. One
# that is built with Python 3.12 or later also serves all later versions. The compiler comes from
# conda-forge, and Ceres from Debian 13's source package. Both stay in $SEMIGEN_CACHE.
source "$(dirname "$0")/common.sh"

python=
given=
output=$root/dist
while (($#)); do
  case $1 in
    --python | --output | --ceres) [[ ${2:-} ]] || fail "$1 needs a value" ;;&
    --python) python=$2 ;;
    --output) output=$(realpath -m "$2") ;;
    --ceres) given=$2 ;;
    -h | --help) exec sed -n '2,/^source/s/^# \{0,1\}//p' "$0" ;;
    *) fail "unknown argument $1" ;;
  esac
  shift 2
done

recipe=$root/scripts/wheel
tarball=$cache/ceres-solver_2.2.0+dfsg.orig.tar.xz
sha256=fb22a61518dadb2cdfdbc698fbc9620d6d1e5e1b68a93b983086b668e39f395a
# Named by their recipe, so that a change to it builds them again.
tools=$cache/wheel-$(cat "$recipe"/{toolchain.yml,ceres.cmake} | sha256sum | cut -c1-8)

build_tools() {
  local conda
  conda=$(first_of micromamba mamba conda) ||
    fail "the wheel's compiler needs micromamba, mamba or conda. Without them, use: pip install ."
  get_source ceres-solver "$tarball" $sha256 "$given"
  step "Getting the wheel's compiler, and building Ceres without SuiteSparse"
  rm -rf "$tools"
  "$conda" env create --quiet --yes --prefix "$tools" --file "$recipe/toolchain.yml" >/dev/null
  mkdir "$tools/ceres"
  tar -xf "$tarball" -C "$tools/ceres" --strip-components=1
  CMAKE_CXX_COMPILER_LAUNCHER= cmake -S "$tools/ceres" -B "$tools/ceres/build" -G Ninja \
    -C "$recipe/ceres.cmake" -DCMAKE_INSTALL_PREFIX="$tools" --log-level=WARNING >/dev/null
  cmake --build "$tools/ceres/build" --target install --parallel "$jobs" >/dev/null
  touch "$tools/done"
}

# Puts the licences of all that is compiled in, and a list of it, into the unpacked wheel $1.
add_licences() (
  cd "$1"/*.dist-info
  mkdir -p licenses/bundled
  cd licenses/bundled
  cp "$tools/ceres/LICENSE" ceres.txt
  cp "$(python -c 'from importlib.metadata import files
print(next(f for f in files("nanobind") if f.name == "LICENSE").locate())')" nanobind.txt
  sed '/\*\//q' "$(python -m nanobind --include_dir)/../ext/robin_map/include/tsl/robin_map.h" \
    >robin_map.txt
  printf '%s\n' "ceres: BSD-3-Clause" "nanobind: BSD-3-Clause" "robin_map: MIT" >INDEX.txt
  python "$recipe/licences.py" "$tools" eigen libboost-headers nlohmann_json libstdcxx >>INDEX.txt
)

if [[ $python ]]; then
  version=$("$python" -c 'import sys; assert sys.version_info >= (3, 10)
print(sys.implementation.cache_tag + sys.abiflags)' 2>/dev/null) ||
    fail "$python is not Python 3.10 or later"
  use_venv "$root/build/venv-$version" "$python"
else
  need_python
  use_venv
fi
pip install --quiet 'scikit-build-core>=0.10' 'nanobind>=2.4' 'auditwheel>=6.4' patchelf wheel
machine=$(uname -m)
export CC=$tools/bin/$machine-conda-linux-gnu-gcc CXX=$tools/bin/$machine-conda-linux-gnu-g++
export CMAKE_PREFIX_PATH=$tools PATH=$PATH:$tools/bin
# Eigen then refuses to compile any part of itself that is under the LGPL.
export CXXFLAGS=-DEIGEN_MPL2_ONLY LDFLAGS=-static-libstdc++
mkdir -p "$cache"
exec 9>"$cache/wheel.lock"
flock 9
[[ -f $tools/done ]] || build_tools

step "Building the wheel"
use_ccache
work=$root/build/wheel
rm -rf "$work"
# Debian keeps a part of Python's headers directly under /usr/include.
CXXFLAGS+=" -idirafter /usr/include" CMAKE_ARGS="-DCMAKE_UNITY_BUILD=ON ${CMAKE_ARGS:-}" \
  CMAKE_BUILD_PARALLEL_LEVEL=$jobs SKBUILD_BUILD_DIR=$work pip wheel --quiet --no-deps \
  --no-build-isolation --check-build-dependencies --wheel-dir "$work/plain" "$root"
auditwheel repair --plat "manylinux_2_28_$machine" --only-plat --zip-compression-level 0 \
  --wheel-dir "$work/repaired" "$work"/plain/*.whl >"$work/repair.log" 2>&1 ||
  fail "auditwheel failed:"$'\n'"$(tail -n 25 "$work/repair.log")"
wheel unpack --dest "$work/unpacked" "$work"/repaired/*.whl >/dev/null
patchelf --remove-rpath "$work"/unpacked/*/semigen/_core*.so
add_licences "$work"/unpacked/*
mkdir -p "$output"
wheel pack --dest-dir "$output" "$work"/unpacked/* >/dev/null
echo "Done: $output/$(basename "$work"/repaired/*.whl)"
