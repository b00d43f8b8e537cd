// The cost of some batches of residuals, with J'J and J'e. Internal.

#pragma once

#include <vector>

#include "semigen/optim/residual.h"

namespace semigen::internal {

class NormalSystem {
 public:
  NormalSystem(Batches batches, int num_threads);
  NormalSystem(const NormalSystem&) = delete;

  // Gives each block an entry on the diagonal, and leaves the held ones without any information.
  void Cover(const Unknowns& unknowns);

  // Both return the cost at the unknowns' present values, which is infinite if a residual does not
  // exist. The second also sets the matrix, and adds to the gradient unless that is null.
  double Cost() const;
  double Linearize(std::vector<BlockVector>* gradient);

  const BlockMatrix& normal() const& { return normal_; }
  BlockMatrix normal() && { return std::move(normal_); }

 private:
  void Merge(std::size_t batch, const BatchSums& sums, std::vector<BlockVector>* gradient);

  Batches batches_;
  int num_threads_;
  BlockMatrix normal_;
  std::vector<std::vector<Block*>> targets_;  // For each entry of each batch.
  std::vector<bool> is_held_;
};

}  // namespace semigen::internal
