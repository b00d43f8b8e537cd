// The view graph's own opinion, before and apart from any reconstruction. Internal.

#pragma once

#include <map>
#include <set>
#include <vector>

#include "semigen/view_graph/calibration.h"
#include "semigen/view_graph/pair_comparison.h"
#include "semigen/view_graph/static_matches.h"

namespace semigen::internal {

struct Survey {
  std::map<ImageId, std::vector<KeypointIndex>> static_keypoints;
  Calibration calibration;
  std::set<PairId> static_pairs;  // They consist of static matches.
};

// Also sets aside the static pairs. `given` has every camera.
Survey SurveyViewGraph(const MovingMatches& moving, const CameraParams& given,
                       const EstimatorOptions& options, ViewGraph* pruned);

}  // namespace semigen::internal
