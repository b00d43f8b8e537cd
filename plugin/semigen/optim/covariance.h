// The inverse of a sparse normal matrix, where the matrix has entries. Internal.
//
// With N = L L', U = L diag(L)^-1 and the rows i and k below column j of L,
//
//     Z_ij = -(the sum of Z_ik U_kj),    Z_jj = (L_jj L_jj')^-1 - (the sum of U_kj' Z_kj)
//
// (Takahashi, Fagan and Chen, 1973). That costs about twice the factorization. Ceres' own
// covariance solves once for each column, and needs SuiteSparse to do it fast.

#pragma once

#include <Eigen/Core>
#include <vector>

#include "semigen/optim/block_cholesky.h"

namespace semigen::internal {

// It finds the inverse's columns when they are first read. Those of a shared lens cost little.
class Covariance {
 public:
  // The diagonal of `normal` is complete. Throws std::runtime_error if it is not finite.
  explicit Covariance(const BlockMatrix& normal, int num_threads = 1);

  std::size_t size() const { return factor_.columns().size(); }  // In blocks.

  // Finds them all. Only then may several threads read at once.
  void Complete() const { InvertFrom(0); }

  // For two blocks that have an entry with each other.
  Block At(int row, int column) const;
  // The joint covariance of blocks that all have entries with each other.
  Eigen::MatrixXd Of(const std::vector<int>& blocks) const;

  // The whole inverse, times a vector or some columns.
  template <typename Part>
  std::vector<Part> Times(const std::vector<Part>& columns) const {
    return factor_.Solve(columns);
  }

 private:
  void InvertFrom(std::size_t first) const;

  BlockCholesky factor_;
  int num_threads_;
  // As the factor's blocks. Those of the last so many columns are known.
  mutable std::vector<std::vector<PaddedBlock>> inverse_;
  mutable std::size_t num_inverted_ = 0;
};

}  // namespace semigen::internal
