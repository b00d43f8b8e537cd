#!/usr/bin/env bash
# Installs semigen into .venv, with the system packages that are missing, and runs `semigen demo`.
# Arguments go to that command. COLMAP comes as the pycolmap wheel, and is not compiled.
source "$(dirname "$0")/common.sh"

need_core
need_python
step "Building semigen into .venv (some 4 minutes on 2 cores)"
use_venv
use_ccache
rm -rf "$root/build/demo"
SKBUILD_BUILD_DIR=build/demo CMAKE_BUILD_PARALLEL_LEVEL=$jobs pip install --quiet "$root"
step "Running the demo"
semigen demo "$@"
