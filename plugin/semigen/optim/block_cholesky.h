// The Cholesky factor of a sparse matrix of blocks. Internal.
//
// Eigen's sparse factor works on single numbers, and takes several times as long. CHOLMOD's is
// under the GPL.

#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <utility>
#include <vector>

namespace semigen::internal {

inline constexpr int kBlockSize = 7;  // The unknowns of one frame.
using Block = Eigen::Matrix<double, kBlockSize, kBlockSize>;

// Nearly all the time of a large factor and its inverse goes into this.
void SubtractProduct(const Block& left, const Block& right, Block* target);

// Its rows and columns are in the order of elimination. The caller fills the lower triangle of a
// symmetric matrix, which Factorize replaces with the factor.
struct BlockCholesky {
  struct Column {
    std::vector<int> rows;  // Sorted, the diagonal first.
    std::vector<Block> blocks;

    std::size_t IndexOf(int row) const {
      return std::lower_bound(rows.begin(), rows.end(), row) - rows.begin();
    }
  };

  // All zero. `entries` are the pairs of blocks that may not stay so, with the whole diagonal.
  explicit BlockCholesky(const std::vector<std::pair<int, int>>& entries);

  // The matrix must be finite. Each diagonal block of the factor is stored as its inverse.
  void Factorize();

  // Multiplies by the inverse of the matrix.
  template <typename Part>
  void Solve(std::vector<Part>* right_side) const {
    std::vector<Part>& x = *right_side;
    for (const auto& [rows, blocks] : columns) {
      x[rows[0]] = blocks[0] * x[rows[0]];
      for (std::size_t i = 1; i < rows.size(); ++i) x[rows[i]] -= blocks[i].lazyProduct(x[rows[0]]);
    }
    for (std::size_t j = columns.size(); j-- > 0;) {
      const auto& [rows, blocks] = columns[j];
      for (std::size_t i = 1; i < rows.size(); ++i) x[j] -= blocks[i].transpose() * x[rows[i]];
      x[j] = blocks[0].transpose() * x[j];
    }
  }

  std::vector<int> place;  // Of each block of `entries`, in the order of elimination.
  std::vector<Column> columns;
};

}  // namespace semigen::internal
