#include "semigen/optim/block_matrix.h"

#include <algorithm>

namespace semigen::internal {
namespace {

BlockMatrix FromSorted(BlockMatrix::sequence_type entries) {
  BlockMatrix matrix;
  matrix.adopt_sequence(boost::container::ordered_unique_range, std::move(entries));
  return matrix;
}

}  // namespace

BlockMatrix ZerosAt(const std::vector<Entry>& entries) {
  BlockMatrix::sequence_type zeros;
  zeros.reserve(entries.size());
  for (const Entry& at : entries) zeros.emplace_back(at, Block::Zero());
  return FromSorted(std::move(zeros));
}

void CoverJointly(const std::vector<std::vector<int>>& groups, BlockMatrix* matrix) {
  std::vector<Entry> missing;
  for (const std::vector<int>& blocks : groups) {
    for (const int row : blocks) {
      for (const int column : blocks) {
        if (row >= column && !matrix->contains({row, column})) missing.emplace_back(row, column);
      }
    }
  }
  if (missing.empty()) return;
  std::sort(missing.begin(), missing.end());
  missing.erase(std::unique(missing.begin(), missing.end()), missing.end());
  *matrix = SumOf(*matrix, ZerosAt(missing));
}

BlockMatrix SumOf(const BlockMatrix& first, const BlockMatrix& second) {
  BlockMatrix::sequence_type sum;
  sum.reserve(first.size() + second.size());
  auto next = second.begin();
  for (const auto& entry : first) {
    while (next != second.end() && next->first < entry.first) sum.push_back(*next++);
    sum.push_back(entry);
    if (next != second.end() && next->first == entry.first) sum.back().second += (next++)->second;
  }
  sum.insert(sum.end(), next, second.end());
  return FromSorted(std::move(sum));
}

}  // namespace semigen::internal
