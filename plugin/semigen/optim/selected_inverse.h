// The inverse of a sparse normal matrix, where the matrix has entries. Internal.
//
// With N = L L', U = L diag(L)^-1, the rows k below column j of L, and any row i below j,
//
//     Z_ij = -(the sum of Z_ik U_kj),    Z_jj = (L_jj L_jj')^-1 - (the sum of U_kj' Z_kj)
//
// (Takahashi, Fagan and Chen, 1973). That costs about twice the factorization. Ceres' own
// covariance solves once for each column, and needs SuiteSparse to do it fast.

#pragma once

#include <vector>

#include "semigen/optim/block_cholesky.h"

namespace semigen::internal {

// It finds its columns when they are first read. Those of a shared lens cost little.
class SelectedInverse {
 public:
  // The diagonal of `normal` is complete. Throws std::runtime_error if it is not finite.
  SelectedInverse(const BlockMatrix& normal, int num_threads);

  const BlockCholesky& factor() const { return factor_; }
  std::size_t size() const { return columns_.size(); }  // In blocks.

  // Finds all the columns, and also the entries between the blocks of each group. Only after this
  // may several threads read at once.
  void Complete(const std::vector<std::vector<int>>& groups);

  // Throws std::logic_error for two blocks without an entry in the matrix or a group in common.
  Block At(int row, int column);

 private:
  using Column = BlockCholesky::Column;

  void InvertFrom(int first);
  // Adds to the rows that are `wanted` in each column those that they follow from, and takes out
  // those that are known.
  void CloseOver(std::vector<std::vector<int>>* wanted) const;

  BlockCholesky factor_;
  int num_threads_;
  std::vector<Column> columns_;  // In the factor's order. Each has the factor's rows at least.
  int first_known_;
};

}  // namespace semigen::internal
