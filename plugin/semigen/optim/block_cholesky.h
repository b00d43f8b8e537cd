// The Cholesky factor of a sparse matrix of blocks. Internal.
//
// Eigen's sparse factor works on single numbers, and takes several times as long. CHOLMOD's is
// under the GPL.

#pragma once

#include <algorithm>
#include <vector>

#include "semigen/optim/blocks.h"

namespace semigen::internal {

// Its rows and columns are in an order of elimination that keeps it sparse.
class BlockCholesky {
 public:
  struct Column {
    std::vector<int> rows;            // Sorted, the diagonal first.
    std::vector<PaddedBlock> blocks;  // The diagonal one is stored as its inverse.

    std::size_t IndexOf(int row) const {
      return std::lower_bound(rows.begin(), rows.end(), row) - rows.begin();
    }
  };

  // For matrices with the entries of `pattern`, whose diagonal must be complete.
  explicit BlockCholesky(const BlockMatrix& pattern);

  bool HasRoomFor(const BlockMatrix& matrix) const;

  // Of `matrix` with `added` on its diagonal. Both must be finite.
  void Factorize(const BlockMatrix& matrix, const std::vector<BlockVector>& added, int num_threads);

  // The inverse of the matrix, times a vector or some columns. Both are in the matrix's own order.
  std::vector<BlockVector> Solve(const std::vector<BlockVector>& right_side) const;
  std::vector<Block> Solve(const std::vector<Block>& right_side) const;

  // The time of Factorize, over that of Solve for a vector.
  double SolvesPerFactorization() const;
  // As many of these as the work of Factorize can keep busy.
  int UsefulThreads(int num_threads) const;

  const std::vector<Column>& columns() const { return columns_; }
  int PlaceOf(int block) const { return place_[block]; }

 private:
  // A column that has a block in some row, and the index of that block.
  struct RowEntry {
    int column;
    int index;
  };

  void Load(const BlockMatrix& matrix, const std::vector<BlockVector>& added);
  void SubtractEarlier(const RowEntry& earlier, Column* column) const;

  std::vector<int> place_;
  std::vector<Column> columns_;
  std::vector<std::vector<RowEntry>> rows_;  // Left of the diagonal.
  double num_blocks_ = 0;
  double num_products_ = 0;
};

}  // namespace semigen::internal
