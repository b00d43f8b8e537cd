// Tells a camera that only turned from one that moved. Internal.
//
// At a wrong focal length, the matches of a pure rotation seem to have parallax, and fit any
// baseline. So the simpler model is fitted with a focal length of its own.

#pragma once

#include <set>

#include "semigen/view_graph/pair_comparison.h"

namespace semigen::internal {

// Whether there are pairs among `images`, and each is a pure rotation.
bool IsFromOneSpot(const PairSource& source, const CameraParams& params,
                   const std::set<ImageId>& images);

}  // namespace semigen::internal
