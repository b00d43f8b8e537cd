#include "semigen/optim/block_cholesky.h"

#include <Eigen/Cholesky>
#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <cstring>

#include "semigen/util/instruction_sets.h"

namespace semigen::internal {

// A column is two vectors of four, which overlap. Every instruction set gives the same bits.
void SubtractProduct(const Block& left, const Block& right, Block* target) {
  using Four = double __attribute__((vector_size(32)));
  static const InstructionSet instructions =
      std::min(FastestInstructionSet(), InstructionSet::kAvx2);
  RunIn(instructions, [a = left.data(), b = right.data(), c = target->data()]() SEMIGEN_IN_LOOP {
    for (int column = 0; column < kBlockSize * kBlockSize; column += kBlockSize) {
      Four upper;
      Four lower;
      Four part;
      std::memcpy(&upper, c + column, sizeof(Four));
      std::memcpy(&lower, c + column + kBlockSize - 4, sizeof(Four));
      for (int k = 0; k < kBlockSize; ++k) {
        std::memcpy(&part, a + k * kBlockSize, sizeof(Four));
        upper -= part * b[column + k];
        std::memcpy(&part, a + (k + 1) * kBlockSize - 4, sizeof(Four));
        lower -= part * b[column + k];
      }
      std::memcpy(c + column, &upper, sizeof(Four));
      std::memcpy(c + column + kBlockSize - 4, &lower, sizeof(Four));
    }
  });
}

BlockCholesky::BlockCholesky(const std::vector<std::pair<int, int>>& entries) {
  int size = 0;
  std::vector<Eigen::Triplet<float>> triplets;
  triplets.reserve(entries.size());
  for (const auto& [a, b] : entries) {
    triplets.emplace_back(a, b, 1);
    size = std::max(size, a + 1);
  }
  Eigen::SparseMatrix<float> pattern(size, size);
  pattern.setFromTriplets(triplets.begin(), triplets.end());
  Eigen::PermutationMatrix<Eigen::Dynamic> order;
  Eigen::AMDOrdering<int>()(pattern, order);
  place.resize(size);
  for (int i = 0; i < size; ++i) place[order.indices()[i]] = i;
  columns.resize(size);
  for (const auto& [a, b] : entries) {
    const auto [column, row] = std::minmax(place[a], place[b]);
    columns[column].rows.push_back(row);
  }
  for (auto& [rows, blocks] : columns) {
    std::sort(rows.begin(), rows.end());
    rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
    blocks.assign(rows.size(), Block::Zero());
    if (rows.size() == 1) continue;
    std::vector<int>& filled = columns[rows[1]].rows;
    filled.insert(filled.end(), rows.begin() + 1, rows.end());
  }
}

void BlockCholesky::Factorize() {
  for (auto& [rows, blocks] : columns) {
    Eigen::LLT<Block> root(blocks[0]);
    for (double more = 1e-15 * blocks[0].norm() + 1e-30; root.info() != Eigen::Success;
         more *= 10) {
      root.compute(blocks[0] + more * Block::Identity());
    }
    blocks[0] = root.matrixL().solve(Block::Identity());
    for (std::size_t i = 1; i < rows.size(); ++i)
      blocks[i] = blocks[i].lazyProduct(blocks[0].transpose()).eval();
    for (std::size_t k = 1; k < rows.size(); ++k) {
      Column& target = columns[rows[k]];
      const Block right = blocks[k].transpose();
      for (std::size_t i = k, at = 0; i < rows.size(); ++i) {
        while (target.rows[at] != rows[i]) ++at;
        SubtractProduct(blocks[i], right, &target.blocks[at]);
      }
    }
  }
}

}  // namespace semigen::internal
