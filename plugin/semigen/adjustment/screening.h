// Decides which of the evidence on its datum a finished model is adjusted to. Internal.
#pragma once

#include <string>
#include <vector>

#include "semigen/adjustment/adjustment.h"
#include "semigen/priors/position_screening.h"

namespace semigen::internal {

struct Screening : ScreenedPositions {
  std::vector<SeenPoint> seen_points = {};  // With the check points and the blunders.
  std::vector<std::string> doubts = {};     // Why the control points or the priors are not used.
  // By how much the control points show the variances to be too small.
  double model_factor = 1;
  Eigen::Vector3d control_factors = Eigen::Vector3d::Ones();
};

// `request` is that of the adjustment, but for its datum. The result depends on the poses and the
// cameras alone, so that a check finds what the mapper did. Throws std::runtime_error if the
// model's network cannot be solved.
Screening ScreenDatum(const PairSource& source, const std::vector<PairComparison>& comparisons,
                      const PosedImages& model, AdjustmentRequest request,
                      const DatumEvidence& evidence);

// The model's pairs.
std::vector<PairId> NeighborsIn(const ViewGraph& graph, const Poses& poses);

}  // namespace semigen::internal
