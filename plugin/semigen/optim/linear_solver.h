// Solves a series of normal equations that differ little from one to the next. Internal.
//
// The factor of one serves as the preconditioner of conjugate gradients for the next ones, for as
// long as that takes less time than a new factor. On a wide scene it takes far less.

#pragma once

#include <optional>
#include <vector>

#include "semigen/optim/block_cholesky.h"

namespace semigen::internal {

class LinearSolver {
 public:
  using Vector = std::vector<BlockVector>;

  explicit LinearSolver(int num_threads) : num_threads_(num_threads) {}

  int num_threads() const { return num_threads_; }

  // For `normal` with `added` on its diagonal, which must be complete. All must be finite.
  Vector Solve(const BlockMatrix& normal, const Vector& added, const Vector& right_side);

 private:
  // Nothing if a new factor is the faster way.
  std::optional<Vector> Iterate(const BlockMatrix& normal, const Vector& added,
                                const Vector& right_side);

  int num_threads_;
  std::optional<BlockCholesky> factor_;
  int num_iterations_ = 0;  // Those that a new factor would have saved.
};

}  // namespace semigen::internal
