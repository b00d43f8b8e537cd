// The view graph's own opinion, before and apart from any reconstruction. Internal.

#pragma once

#include <map>
#include <set>
#include <vector>

#include "semigen/view_graph/calibration.h"
#include "semigen/view_graph/cycles.h"
#include "semigen/view_graph/static_matches.h"

namespace semigen::internal {

struct Survey {
  StaticMatches static_matches;
  std::map<ImageId, std::vector<KeypointIndex>> static_keypoints;
  Calibration calibration;
  // Pairs that consist of static matches, and pairs that their cycles refute.
  std::set<PairId> static_pairs;
  std::set<PairId> refuted_pairs;
  // The other pairs, those that are best to start a model from first.
  std::vector<PairId> first_pairs;
};

// `given` has every camera.
Survey SurveyViewGraph(const Database& database, const CameraParams& given,
                       const EstimatorOptions& options);

// For every pair whose two cameras are in `params`.
TwoViewGeometries EstimateTwoViewGeometries(const Database& database, const ViewGraph& graph,
                                            const CameraParams& params,
                                            const EstimatorOptions& options);

}  // namespace semigen::internal
