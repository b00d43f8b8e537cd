// Minimizers of a PoseCost. Internal.

#pragma once

#include "semigen/estimators/refinement/pose_cost.h"

namespace semigen::internal {

// A few damped Gauss-Newton steps, for use inside RANSAC.
Hypothesis RefineQuickly(const PoseCost& cost, const Hypothesis& start, int max_steps,
                         bool hold_focal = false);

// To convergence, in Ceres.
Hypothesis RefineFully(const PoseCost& cost, const Hypothesis& start);

}  // namespace semigen::internal
