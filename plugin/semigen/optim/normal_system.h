// The cost of some batches of residuals, with J'J and J'e. Internal.

#pragma once

#include <vector>

#include "semigen/optim/block_matrix.h"
#include "semigen/optim/residual.h"

namespace semigen::internal {

class NormalSystem {
 public:
  // Each block of `unknowns`, if they are given, gets an entry on the diagonal, and the held ones
  // get no information.
  NormalSystem(Batches batches, int num_threads, const Unknowns* unknowns = nullptr);
  NormalSystem(const NormalSystem&) = delete;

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
  bool has_sums_ = false;
};

}  // namespace semigen::internal
