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

configure() {
  cmake -S "$work/source" -B "$work/build" -G Ninja -DCMAKE_BUILD_TYPE=Release \
    -DCMAKE_{C,CXX}_FLAGS_RELEASE="-O2 -DNDEBUG" -D{GUI,CUDA,OPENGL,CGAL,IPO}_ENABLED=OFF \
    -DSEMIGEN_CORE="$work/libsemigen.a" -DCMAKE_CXX_COMPILER_LAUNCHER= \
    -DCMAKE_PROJECT_INCLUDE="$work/source/semigen/colmap_unity.cmake" >"$work/configure.log" 2>&1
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
  if ! configure; then
    install_packages libboost-{program-options,filesystem,graph,system}-dev \
      lib{flann,freeimage,metis,lz4,google-glog,sqlite3,glew}-dev
    rm -f "$work/build/CMakeCache.txt"
    configure || fail "CMake could not configure COLMAP:"$'\n'"$(tail -n 25 "$work/configure.log")"
  fi
  cmake --build "$work/build" --target colmap_main --parallel "$jobs"
  install -D "$work/build/src/colmap/exe/colmap" "$2"
}

mkdir -p "$work"
exec 9>"$work/lock"
flock 9
get_source colmap "$tarball" $sha256 "$given"
need_core
need_programs patch rsync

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
