// Levenberg and Marquardt's method. Internal.
//
// It moves only the blocks of unknowns. A batch fits its points to those whenever it is evaluated,
// which is variable projection (Golub and Pereyra, 1973). docs/method.md compares it with Ceres.

#pragma once

#include "semigen/optim/linear_solver.h"
#include "semigen/optim/residual.h"

namespace semigen::internal {

// Half the sum of the losses.
struct Costs {
  double before;
  double after;
};

// Moves the unknowns, in a few steps. If a residual does not exist at the start, they stay. One
// solver should serve all the calls on the same unknowns.
Costs Minimize(const Batches& batches, const Unknowns& unknowns, LinearSolver* solver);

}  // namespace semigen::internal
