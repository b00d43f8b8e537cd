# Shared by the scripts beside it. Source it; it runs nothing.

set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cache=${SEMIGEN_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/semigen}
jobs=${SEMIGEN_JOBS:-$(nproc)}

step() { printf '\n== %s\n' "$*"; }

fail() {
  printf 'error: %s\n' "$*" >&2
  exit 1
}

# Installs those of the Debian or Ubuntu packages that are missing. Without root it names them.
install_packages() {
  command -v dpkg-query >/dev/null ||
    fail "this step needs your system's equivalents of these Debian packages: $*"
  local package missing=()
  for package; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || fail "packages are missing. Run: sudo apt-get install ${missing[*]}
docs/install.md shows a way without root."
  step "Installing ${missing[*]}"
  apt-get update -qq || echo "Some package lists could not be updated. Trying anyway."
  DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}" \
    >/dev/null
}

# Prints the path of the first of these programs that exists.
first_of() { command -v "$@" | sed -n 1p | grep .; }

# Each `need` uses what it finds, wherever that came from, and asks for packages only otherwise.
need_programs() {
  local program missing=()
  for program; do first_of "$program" "${program%-14}" >/dev/null || missing+=("$program"); done
  ((${#missing[@]} == 0)) || install_packages "${missing[@]}"
}

# Whether the project can be configured, with these further options.
can_configure() {
  local folder status=0
  folder=$(mktemp -d)
  cmake -S "$root" -B "$folder" -G Ninja "$@" >/dev/null 2>&1 || status=1
  rm -r "$folder"
  return $status
}

need_core() {
  can_configure ||
    install_packages g++ cmake ninja-build libeigen3-dev libceres-dev nlohmann-json3-dev libboost-dev
}

need_python() {
  python3 -c 'import ensurepip, sysconfig
open(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null ||
    install_packages python3-dev python3-venv
}

# Leaves the tarball $2, which has the SHA-256 $3, from the source package $1 of Debian 13. It is
# the file $4 if that is given. The download has an apt configuration of its own.
get_source() {
  local source=${4:-$2} apt=$2.apt
  if [[ ! -f $2 && ! ${4:-} ]]; then
    local mirror keyring=/usr/share/keyrings/debian-archive-keyring.gpg
    mirror=${SEMIGEN_DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' \
      'Origin: Debian' 'Label: Debian' 2>/dev/null | sed -n 1p)} || true
    [[ $mirror ]] ||
      fail "apt knows no Debian mirror. Set SEMIGEN_DEBIAN_MIRROR, or pass the path of ${2##*/}."
    [[ -f $keyring ]] || install_packages debian-archive-keyring
    step "Getting ${2##*/}"
    mkdir -p "$apt/lists/partial" "$apt/cache"
    echo "deb-src [signed-by=$keyring] $mirror trixie main" >"$apt/sources.list"
    local options=(-qq -o "Dir::Etc::sourcelist=$apt/sources.list" -o Dir::Etc::sourceparts=-
      -o "Dir::State::lists=$apt/lists" -o "Dir::Cache=$apt/cache"
      -o "APT::Sandbox::User=$(id -un)")
    apt-get "${options[@]}" update
    (cd "$apt" && apt-get "${options[@]}" source --tar-only --download-only "$1")
    source=$apt/${2##*/}
  fi
  [[ -f $source ]] || fail "$source does not exist"
  [[ $(sha256sum <"$source") == "$3"* ]] || fail "$source is not ${2##*/}: its SHA-256 should be $3"
  [[ $source -ef $2 ]] || cp "$source" "$2"
  rm -rf "$apt"
}

# Makes .venv, or the environment $1 of the Python $2, and puts it first on the PATH.
use_venv() {
  local venv=${1:-$root/.venv}
  [[ -x $venv/bin/pip ]] || "${2:-python3}" -m venv "$venv"
  export PATH=$venv/bin:$PATH PIP_DISABLE_PIP_VERSION_CHECK=1
}

# Configures the release build, which the tests and the hooked COLMAP both draw on.
configure_core() {
  use_ccache
  cmake -S "$root" -B "$root/build/core" -G Ninja -DCMAKE_BUILD_TYPE=Release "$@" >/dev/null
}

# Lets builds with the same flags share their objects, in this clone and in others. ccache sees
# paths relative to the build folder, so that must be build/NAME. It also hashes the compiler's
# name, and pip would choose another name than CMake does.
use_ccache() {
  command -v ccache >/dev/null || return 0
  export CMAKE_CXX_COMPILER_LAUNCHER=ccache CCACHE_BASEDIR=$root CCACHE_NOHASHDIR=1 CXX=${CXX:-c++}
}
