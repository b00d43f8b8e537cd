// 3D points for query keypoints that are matched in several references. Internal.

#pragma once

#include <vector>

#include "semigen/estimators/match_set.h"

namespace semigen::internal {

struct TrackDepth {
  MatchId match;
  double inverse_depth;
  double sigma;  // As a fraction of it.
};

// Triangulates such keypoints between two references, for the first matches of each sampled group
// that have no depth yet. A keypoint gets one depth, along one of its matches.
std::vector<TrackDepth> TriangulateTracks(const Problem& problem, const MatchSet& set);

}  // namespace semigen::internal
