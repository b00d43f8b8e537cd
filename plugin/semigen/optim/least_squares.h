// Levenberg and Marquardt's method, with the points eliminated. Internal.
//
// Ceres' solver takes several times as long without CHOLMOD, and its sums depend on its threads.
// Here each sum is made by one thread, in one order.

#pragma once

#include <ceres/loss_function.h>

#include <functional>
#include <vector>

#include "semigen/optim/residual.h"

namespace semigen::internal {

struct LeastSquaresOptions {
  std::function<const ceres::LossFunction*(ResidualKind)> loss_of;  // Null is the square.
  std::vector<double*> constant = {};
  int num_threads = 1;
};

// Half the sum of the losses.
struct Costs {
  double before;
  double after;
};

// Moves the residuals' blocks, in a few steps. If a residual does not exist at the start, they
// stay.
Costs Minimize(const std::vector<Residual>& residuals, const LeastSquaresOptions& options);

}  // namespace semigen::internal
