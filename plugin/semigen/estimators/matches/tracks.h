// 3D points for query keypoints that are matched in several references. Internal.

#pragma once

#include <vector>

#include "semigen/estimators/matches/match_set.h"

namespace semigen::internal {

struct TrackDepth {
  MatchId match;
  double inverse_depth;
  double sigma;  // As a fraction of it.
};

// Fills Group::track, for the keypoints of the first matches of each sampled group that have no
// depth yet.
void LabelTracks(const Problem& problem, MatchSet* set);

// Triangulates tracks between two references. A track gets one depth, along one of its matches.
std::vector<TrackDepth> TriangulateTracks(const MatchSet& set);

}  // namespace semigen::internal
