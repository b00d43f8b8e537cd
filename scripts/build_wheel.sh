#!/usr/bin/env bash
# Builds a manylinux wheel that carries Ceres and the libraries that Ceres needs.
#
#   scripts/build_wheel.sh [--python PYTHON] [--output FOLDER]
#
# The wheel is for the Python of .venv, or for the one given, and goes to dist/ by default. One
# that is built with Python 3.12 or later also serves all later versions. docs/install.md says
# what the licences of the libraries mean for passing it on.
source "$(dirname "$0")/common.sh"

python=
output=$root/dist
while (($#)); do
  case $1 in
    --python | --output) [[ ${2:-} ]] || fail "$1 needs a value" ;;&
    --python) python=$2 ;;
    --output) output=$(realpath -m "$2") ;;
    -h | --help) exec sed -n '2,/^source/s/^# \{0,1\}//p' "$0" ;;
    *) fail "unknown argument $1" ;;
  esac
  shift 2
done

# The Debian package that owns a file. It may know /usr/lib by its old name, /lib.
package_of() {
  { dpkg-query -S "$1" || dpkg-query -S "${1#/usr}"; } 2>/dev/null | sed -n '$s/: .*//p' ||
    fail "$1 is from no Debian package, so its licence is unknown"
}

# Copies the licence of the package $2, which brought $1, into the current folder.
add_licence() {
  local name=${2%:*}
  [[ -f /usr/share/doc/$name/copyright ]] || fail "/usr/share/doc/$name/copyright is missing"
  cp "/usr/share/doc/$name/copyright" "$name.txt"
  dpkg-query -W -f "$1: $name.txt, Debian source \${source:Package} \${source:Version}\n" "$2" \
    >>INDEX.txt
}

# Adds the licences of all that is not ours to the unpacked wheel $1.
add_licences() (
  local package library name text
  cd "$1"/*.dist-info
  mkdir -p licenses/bundled
  cd licenses/bundled
  package=$(package_of /usr/include/boost/version.hpp) # libboost-dev only points to it.
  for package in libceres-dev libeigen3-dev nlohmann-json3-dev "$package"; do
    add_licence "compiled in" "$package"
  done
  cp "$(python -c 'from importlib.metadata import files
print(next(f for f in files("nanobind") if f.name == "LICENSE").locate())')" nanobind.txt
  sed '/\*\//q' "$(python -m nanobind --include_dir)/../ext/robin_map/include/tsl/robin_map.h" \
    >robin_map.txt
  printf 'compiled in: %s.txt\n' nanobind robin_map >>INDEX.txt

  # auditwheel names its copy of libx.so.1.2 libx-HASH.so.1.2.
  local -A originals
  for library in $(ldd "$work"/plugin/python/_core*.so |
    awk '$2 == "=>" { print $3 }' | xargs realpath); do
    originals[${library##*/}]=$library
  done
  for library in "$1"/semigen.libs/*; do
    name=$(sed -E 's/-[0-9a-f]{8}\././' <<<"${library##*/}")
    package=$(package_of "${originals[$name]:?cannot tell where it came from}")
    add_licence "${library##*/}" "$package"
  done
  # Debian's files only point to the texts of the common licences.
  for text in $(grep -ohE '/usr/share/common-licenses/[A-Za-z0-9.-]*[A-Za-z0-9]' ./*.txt | sort -u); do
    [[ ! -f $text ]] || cp "$text" .
  done
)

command -v dpkg-query >/dev/null ||
  fail "the wheel takes its libraries and their licences from Debian packages. Use: pip install ."
if [[ $python ]]; then
  version=$("$python" -c 'import sys; assert sys.version_info >= (3, 10)
print(sys.implementation.cache_tag + sys.abiflags)' 2>/dev/null) ||
    fail "$python is not Python 3.10 or later"
fi
install_packages "${core_packages[@]}" "${python_packages[@]}"
if [[ $python ]]; then use_venv "$root/build/venv-$version" "$python"; else use_venv; fi
use_ccache
pip install --quiet 'scikit-build-core>=0.10' 'nanobind>=2.4' 'auditwheel>=6.4' patchelf wheel

step "Building the wheel"
work=$root/build/wheel
rm -rf "$work"
# With the flags of build/core and headers that stay in one place, ccache has what was built before.
CMAKE_ARGS="-DSEMIGEN_WERROR=ON ${CMAKE_ARGS:-}" CMAKE_BUILD_PARALLEL_LEVEL=$jobs \
  SKBUILD_BUILD_DIR=$work pip wheel --quiet --no-deps --no-build-isolation \
  --check-build-dependencies --wheel-dir "$work/plain" "$root"

step "Adding the libraries and their licences"
auditwheel repair --zip-compression-level 0 --wheel-dir "$work/repaired" "$work"/plain/*.whl \
  >"$work/repair.log" 2>&1 || fail "auditwheel failed:"$'\n'"$(tail -n 25 "$work/repair.log")"
wheel unpack --dest "$work/unpacked" "$work"/repaired/*.whl >/dev/null
add_licences "$work"/unpacked/*
mkdir -p "$output"
wheel pack --dest-dir "$output" "$work"/unpacked/* >/dev/null
echo "Done: $output/$(basename "$work"/repaired/*.whl)"
