# Shared by the scripts beside it. Source it; it runs nothing.

set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cache=${SEMIGEN_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/semigen}
jobs=${SEMIGEN_JOBS:-$(nproc)}

# What the core library builds with.
core_packages=(g++ cmake ninja-build ccache libeigen3-dev libceres-dev nlohmann-json3-dev libboost-dev)
# What the Python module builds with.
python_packages=(python3-dev python3-venv)

step() { printf '\n== %s\n' "$*"; }

fail() {
  printf 'error: %s\n' "$*" >&2
  exit 1
}

# Installs those of the Debian packages that are missing. Without root it names them.
install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "Not a Debian system. This step needs your equivalents of: $*"
    return
  fi
  local package missing=()
  for package; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || fail "packages are missing. Run: sudo apt-get install ${missing[*]}"
  step "Installing ${missing[*]}"
  apt-get update -qq || echo "Some package lists could not be updated. Trying anyway."
  DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}" \
    >/dev/null
}

# Makes .venv, or the environment $1 of the Python $2, and puts it first on the PATH.
use_venv() {
  local venv=${1:-$root/.venv}
  [[ -x $venv/bin/pip ]] || "${2:-python3}" -m venv "$venv"
  export PATH=$venv/bin:$PATH PIP_DISABLE_PIP_VERSION_CHECK=1
}

# Configures the release build, which the tests, the wheel and the hooked COLMAP all draw on.
configure_core() {
  use_ccache
  cmake -S "$root" -B "$root/build/core" -G Ninja -DCMAKE_BUILD_TYPE=Release "$@" >/dev/null
}

# Lets builds with the same flags share their objects, in this clone and in others. ccache sees
# paths relative to the build folder, so that must be build/NAME. It also hashes the compiler's
# name, and pip would choose another name than CMake does.
use_ccache() {
  export CMAKE_CXX_COMPILER_LAUNCHER=ccache CCACHE_BASEDIR=$root CCACHE_NOHASHDIR=1 CXX=${CXX:-c++}
}
