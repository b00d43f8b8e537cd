// The covariance of a least-squares solution, with and without priors on single unknowns. Internal.
//
// Let C be the inverse of a normal matrix, E pick some unknowns, and V be the variances of priors
// on those. With the priors, the covariance is
//
//     C - R R',    R = C E (V + E' C E)^(-1/2)
//
// (Woodbury's identity). So a few priors, such as those on a shared lens, need no new factor.

#pragma once

#include <Eigen/Core>
#include <memory>
#include <vector>

#include "semigen/optim/selected_inverse.h"

namespace semigen::internal {

struct SinglePrior {
  int block;
  int index;
  double variance;
};

// Copies share the inverse, which is found as far as it is read.
class Covariance {
 public:
  // The diagonal of `normal` is complete. Throws std::runtime_error if it is not finite.
  explicit Covariance(const BlockMatrix& normal, int num_threads = 1)
      : inverse_(std::make_shared<SelectedInverse>(normal, num_threads)) {}

  std::size_t size() const { return inverse_->size(); }  // In blocks.

  // Whether `With` takes less time for so many priors than a new covariance does.
  bool CanTake(std::size_t num_priors) const;
  Covariance With(const std::vector<SinglePrior>& priors) const;

  // Lets the blocks of each group be read together, and several threads read at once.
  void Complete(const std::vector<std::vector<int>>& groups = {}) const {
    inverse_->Complete(groups);
  }

  // For two blocks that have an entry with each other, or a group in common.
  Block At(int row, int column) const;
  // The joint covariance of blocks that all have.
  Eigen::MatrixXd Of(const std::vector<int>& blocks) const;

  // The whole covariance, times a vector or some columns.
  template <typename Part>
  std::vector<Part> Times(const std::vector<Part>& columns) const {
    std::vector<Part> product = inverse_->factor().Solve(columns);
    for (const std::vector<Block>& reduction : reductions_) {
      Part along = Part::Zero();
      for (std::size_t k = 0; k < columns.size(); ++k)
        along += reduction[k].transpose().lazyProduct(columns[k]);
      for (std::size_t k = 0; k < columns.size(); ++k)
        product[k] -= reduction[k].lazyProduct(along);
    }
    return product;
  }

 private:
  // For as many priors as a block has columns, or fewer.
  void Reduce(const SinglePrior* priors, int count);

  std::shared_ptr<SelectedInverse> inverse_;
  std::vector<std::vector<Block>> reductions_;  // The columns of R, a block's width at a time.
};

}  // namespace semigen::internal
