// Tells a camera that only turned from one that moved. Internal.
//
// At a wrong focal length, the matches of a pure rotation seem to have parallax, and fit any
// baseline. So the simpler model is fitted with a focal length of its own.

#pragma once

#include "semigen/view_graph/two_view_geometry.h"

namespace semigen::internal {

bool IsPureRotation(const PairRays& rays, double max_error_px);

}  // namespace semigen::internal
