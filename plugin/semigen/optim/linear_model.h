// A least-squares problem as it is linearized at one place, to be solved under several sets of
// priors. Internal.

#pragma once

#include <optional>
#include <vector>

#include "semigen/optim/block_cholesky.h"
#include "semigen/optim/residual.h"

namespace semigen::internal {

class LinearModel {
 public:
  // Moves only points. Throws std::runtime_error if a residual does not exist.
  LinearModel(const Batches& batches, const Unknowns& unknowns, int num_threads);

  struct Step {
    std::vector<BlockVector> by_block;
    // Of the cost, which is half the sum of the squares: by block, and in all.
    std::vector<double> falls;
    double fall = 0;
  };
  // The step of Gauss and Newton, if each unknown has a prior with this information where it is.
  Step Solve(const std::vector<BlockVector>& information);

 private:
  int num_threads_;
  BlockMatrix normal_;
  std::vector<BlockVector> downhill_;
  std::optional<BlockCholesky> factor_;
};

}  // namespace semigen::internal
