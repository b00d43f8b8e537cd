// The Cholesky factor of a sparse matrix of blocks. Internal.
//
// Eigen's sparse factor works on single numbers, and takes several times as long. CHOLMOD's is
// under the GPL.

#pragma once

#include <algorithm>
#include <vector>

#include "semigen/optim/block_matrix.h"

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
    bool Has(int row) const { return std::binary_search(rows.begin(), rows.end(), row); }
  };

  // So many neighbouring columns, a panel, are made together. They stay in the cache, and each
  // column that they need is fetched from memory once for all of them.
  static constexpr int kPanelWidth = 4;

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
  // A column that has blocks in the rows of some panel, and the index of the first.
  struct Source {
    int column;
    int index;
  };

  std::size_t NumPanels() const { return (place_.size() + kPanelWidth - 1) / kPanelWidth; }
  void Load(const BlockMatrix& matrix, const std::vector<BlockVector>& added, int num_threads);
  // The panel ends before the column `end`.
  void SubtractFromPanel(const Source& from, int end);

  std::vector<int> place_;
  std::vector<Column> columns_;
  std::vector<std::vector<Source>> sources_;  // Left of each panel.
  double num_blocks_ = 0;
  double num_products_ = 0;
};

}  // namespace semigen::internal
