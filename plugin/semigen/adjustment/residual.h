// What each kind of evidence hands to the problem. Internal.

#pragma once

#include <ceres/cost_function.h>

#include <memory>
#include <vector>

namespace semigen::internal {

enum class Evidence { kTrack, kPair, kSharedSurface, kPlane, kPosition, kFocalPrior, kPrior };

// The cost's residuals have unit variance.
struct Residual {
  Evidence kind;
  std::unique_ptr<ceres::CostFunction> cost;
  std::vector<double*> blocks;  // A track's point comes last.
};

}  // namespace semigen::internal
