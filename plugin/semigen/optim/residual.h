// What each kind of evidence hands to the problem. Internal.

#pragma once

#include <ceres/cost_function.h>

#include <memory>
#include <vector>

namespace semigen::internal {

enum class ResidualKind {
  kTrack,
  kPair,
  kSharedSurface,
  kPlane,
  kPosition,
  kFocalPrior,
  kPrior,
  kDamping
};

// The cost's residuals have unit variance.
struct Residual {
  ResidualKind kind;
  std::unique_ptr<ceres::CostFunction> cost;
  std::vector<double*> blocks;  // A track's point comes last.
  // The caller's numbers for what it rests on. For a track, only the first residual has them.
  std::vector<int> sources = {};
};

}  // namespace semigen::internal
