#!/usr/bin/env bash
# Builds COLMAP 3.10 with the plugin, and leaves it at build/colmap/bin/colmap.
#
#   scripts/build_colmap.sh [--stock] [colmap_3.10.orig.tar.gz]
#
# Without a tarball, the source comes from Debian 13's source package, through the mirror that apt
# is set up with. --stock also leaves an unpatched build/colmap/bin/colmap-stock, for comparisons.
# Source and objects stay in $SEMIGEN_CACHE (default ~/.cache/semigen), so that after the first
# build a change to the plugin costs a relink.
source "$(dirname "$0")/common.sh"

sha256=61850f323e201ab6a1abbfb0e4a8b3ba1c4cedbf55e0a5716bdea1df8ae1813a
work=$cache/colmap-3.10
tarball=$work/colmap_3.10.orig.tar.gz
stock=false
given=
for argument; do
  case $argument in
    --stock) stock=true ;;
    -h | --help) exec sed -n '2,/^source/s/^# \{0,1\}//p' "$0" ;;
    -*) fail "unknown option $argument" ;;
    *) given=$argument ;;
  esac
done

check_tarball() {
  [[ -f $1 ]] || fail "$1 does not exist"
  [[ $(sha256sum <"$1") == "$sha256"* ]] ||
    fail "$1 is not COLMAP 3.10's source: its SHA-256 should be $sha256"
}

# Uses a private apt configuration, and leaves the system's alone.
download() {
  local mirror keyring=/usr/share/keyrings/debian-archive-keyring.gpg
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' \
    2>/dev/null | sed -n 1p) || true
  [[ $mirror ]] || fail "apt knows no Debian mirror. Pass the path of colmap_3.10.orig.tar.gz."
  step "Getting COLMAP 3.10's source"
  local apt=$work/apt
  mkdir -p "$apt/lists/partial" "$apt/cache"
  echo "deb-src [signed-by=$keyring] $mirror trixie main" >"$apt/sources.list"
  local options=(-qq -o "Dir::Etc::sourcelist=$apt/sources.list" -o Dir::Etc::sourceparts=-
    -o "Dir::State::lists=$apt/lists" -o "Dir::Cache=$apt/cache" -o "APT::Sandbox::User=$(id -un)")
  apt-get "${options[@]}" update
  (cd "$apt" && apt-get "${options[@]}" source --tar-only --download-only colmap)
  check_tarball "$apt/${tarball##*/}"
  mv "$apt/${tarball##*/}" "$tarball"
  rm -r "$apt"
}

# Builds a fresh copy of the source, patched or not, into the file $2. Only files whose content
# differs reach the cached tree, so only they are compiled again.
build() {
  local fresh=$work/fresh
  rm -rf "$fresh"
  mkdir -p "$fresh/semigen"
  tar -xf "$tarball" -C "$fresh" --strip-components=1
  cp -r "$root/CMakeLists.txt" "$root/plugin" "$root/scripts/colmap_unity.cmake" \
    "$root/examples/own_loop.cc" "$fresh/semigen"
  [[ $1 == stock ]] || patch -s -p1 -d "$fresh" <"$root/patches/colmap-3.10.patch"
  # version.cc is written into the source tree by COLMAP's own configuration.
  rsync -rl --checksum --delete --exclude /src/colmap/util/version.cc "$fresh/" "$work/source"
  rm -r "$fresh"
  cmake -S "$work/source" -B "$work/build" -G Ninja -DCMAKE_BUILD_TYPE=Release \
    -DCMAKE_{C,CXX}_FLAGS_RELEASE="-O2 -DNDEBUG" -D{GUI,CUDA,OPENGL,CGAL,IPO}_ENABLED=OFF \
    -DSEMIGEN_CORE="$work/libsemigen.a" -DCMAKE_CXX_COMPILER_LAUNCHER= \
    -DCMAKE_PROJECT_INCLUDE="$work/source/semigen/colmap_unity.cmake" >"$work/configure.log" 2>&1 ||
    fail "CMake could not configure COLMAP:"$'\n'"$(tail -n 25 "$work/configure.log")"
  cmake --build "$work/build" --target colmap_main --parallel "$jobs"
  install -D "$work/build/src/colmap/exe/colmap" "$2"
}

[[ -z $given ]] || check_tarball "$given"
install_packages "${core_packages[@]}" patch rsync debian-archive-keyring \
  libboost-{program-options,filesystem,graph,system}-dev lib{flann,freeimage,metis,lz4}-dev \
  lib{google-glog,sqlite3,glew}-dev
mkdir -p "$work"
exec 9>"$work/lock"
flock 9
if [[ ! -f $tarball ]]; then
  if [[ $given ]]; then cp "$given" "$tarball"; else download; fi
fi
check_tarball "$tarball"

if $stock; then
  if [[ ! -x $work/colmap-stock ]]; then
    step "Building unpatched COLMAP 3.10"
    build stock "$work/colmap-stock"
  fi
  install -D "$work/colmap-stock" "$root/build/colmap/bin/colmap-stock"
fi
step "Building COLMAP 3.10 with semigen (the first time, some 15 minutes on 2 cores)"
configure_core
cmake --build "$root/build/core" --target semigen --parallel "$jobs"
rsync --checksum "$root/build/core/plugin/semigen/libsemigen.a" "$work/libsemigen.a"
build patched "$root/build/colmap/bin/colmap"
cmake --build "$work/build" --target own_loop --parallel "$jobs"
install "$work/build/own_loop" "$root/build/colmap/bin/own_loop"
echo "Done: build/colmap/bin/colmap"
