// A residual of any kind and size, and batches of those. Internal.

#pragma once

#include <ceres/cost_function.h>
#include <ceres/loss_function.h>

#include <functional>
#include <memory>
#include <vector>

#include "semigen/optim/batch.h"
#include "semigen/optim/unknowns.h"

namespace semigen::internal {

enum class ResidualKind {
  kPair,
  kSharedSurface,
  kPlane,
  kPosition,
  kControl,
  kFocalPrior,
  kPrior,
  kDoubtfulPrior,
  kDamping
};

// The cost's residuals have unit variance.
struct Residual {
  ResidualKind kind;
  std::unique_ptr<ceres::CostFunction> cost;
  std::vector<double*> blocks;
  std::vector<int> sources = {};  // The caller's numbers for what it rests on.
};

using LossOf = std::function<const ceres::LossFunction*(ResidualKind)>;  // Null is the square.
using Batches = std::vector<std::shared_ptr<const Batch>>;

// The residuals must outlive their batches.
Batches InBatches(const std::vector<const Residual*>& residuals, const Unknowns& unknowns,
                  const LossOf& loss_of);

}  // namespace semigen::internal
