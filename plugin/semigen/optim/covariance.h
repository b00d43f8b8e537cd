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
#include <map>
#include <utility>
#include <vector>

#include "semigen/optim/block_cholesky.h"

namespace semigen::internal {

// By row and column, on and below the diagonal. The diagonal is complete.
using BlockMatrix = std::map<std::pair<int, int>, Block>;

// Gives these blocks entries with each other, so that the inverse has their joint covariance.
void CoverJointly(const std::vector<int>& blocks, BlockMatrix* normal);

class Covariance {
 public:
  // Throws std::runtime_error if `normal` is not finite.
  explicit Covariance(const BlockMatrix& normal);

  std::size_t size() const { return factor_.columns.size(); }  // In blocks.

  // The joint covariance of blocks that all have entries with each other.
  Eigen::MatrixXd Of(const std::vector<int>& blocks) const;

  // The whole inverse, times some columns.
  std::vector<Block> Times(const std::vector<Block>& columns) const;

 private:
  void Invert(const BlockMatrix& normal);

  BlockCholesky factor_;
  BlockMatrix inverse_;
};

}  // namespace semigen::internal
