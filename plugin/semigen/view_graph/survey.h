// The view graph's own opinion, before and apart from any reconstruction. Internal.

#pragma once

#include <map>
#include <set>
#include <vector>

#include "semigen/view_graph/calibration.h"
#include "semigen/view_graph/cycles.h"
#include "semigen/view_graph/pair_comparison.h"
#include "semigen/view_graph/static_matches.h"

namespace semigen::internal {

struct Survey {
  std::map<ImageId, std::vector<KeypointIndex>> static_keypoints;
  Calibration calibration;
  // Pairs that consist of static matches, and pairs that their cycles refute.
  std::set<PairId> static_pairs;
  std::set<PairId> refuted_pairs;
  std::set<PairId> doubted_pairs;  // Those, and the small ones that their cycles refute.
  // The pairs that are not doubted, those that are best to start a model from first.
  std::vector<PairId> first_pairs;
};

// Also sets aside the static and the refuted pairs. `given` has every camera.
Survey SurveyViewGraph(const MovingMatches& moving, const CameraParams& given,
                       const EstimatorOptions& options, KnownGeometries* known, ViewGraph* pruned);

TwoViewGeometries EstimateTwoViewGeometries(const PairSource& source, const CameraParams& params);

}  // namespace semigen::internal
