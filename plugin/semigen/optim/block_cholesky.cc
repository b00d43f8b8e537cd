#include "semigen/optim/block_cholesky.h"

#include <Eigen/Cholesky>
#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>

#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

// For each block, its place in the order of approximate minimum degree.
std::vector<int> OrderBlocks(const BlockMatrix& matrix) {
  if (matrix.empty()) return {};
  const int size = matrix.rbegin()->first.first + 1;
  std::vector<Eigen::Triplet<float>> triplets;
  triplets.reserve(matrix.size());
  for (const auto& [at, block] : matrix) triplets.emplace_back(at.first, at.second, 1);
  Eigen::SparseMatrix<float> pattern(size, size);
  pattern.setFromTriplets(triplets.begin(), triplets.end());
  Eigen::PermutationMatrix<Eigen::Dynamic> order;
  Eigen::AMDOrdering<int>()(pattern, order);
  std::vector<int> place(size);
  for (int i = 0; i < size; ++i) place[order.indices()[i]] = i;
  return place;
}

// Divides a column by the root of its diagonal block, and inverts that.
void FinishColumn(BlockCholesky::Column* column) {
  const Block diagonal = column->blocks[0].block();
  Eigen::LLT<Block> root(diagonal);
  for (double more = 1e-15 * diagonal.norm() + 1e-30; root.info() != Eigen::Success; more *= 10)
    root.compute(diagonal + more * Block::Identity());
  Block inverse = Block::Identity();
  for (int k = 0; k < kBlockSize; ++k) root.matrixL().solveInPlace(inverse.col(k));
  column->blocks[0].block() = inverse;
  const PaddedBlock negated(-inverse);
  WithFastestProducts([&](auto products) SEMIGEN_IN_LOOP {
    for (std::size_t i = 1; i < column->blocks.size(); ++i) {
      PaddedBlock divided;
      products.SubtractTransposed(column->blocks[i], negated, &divided);
      column->blocks[i] = divided;
    }
  });
}

}  // namespace

BlockCholesky::BlockCholesky(const BlockMatrix& pattern)
    : place_(OrderBlocks(pattern)), columns_(place_.size()), sources_(NumPanels()) {
  for (const auto& [at, block] : pattern) {
    const auto [column, row] = std::minmax(place_[at.first], place_[at.second]);
    columns_[column].rows.push_back(row);
  }
  for (auto& [rows, blocks] : columns_) {
    std::sort(rows.begin(), rows.end());
    rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
    rows.shrink_to_fit();
    const auto count = static_cast<int>(rows.size());
    num_blocks_ += count;
    num_products_ += count * (count + 1) / 2.0;
    if (count == 1) continue;
    for (int i = 1; i < count; ++i) {
      if (rows[i] / kPanelWidth != rows[i - 1] / kPanelWidth)
        sources_[rows[i] / kPanelWidth].push_back({rows[0], i});
    }
    std::vector<int>& filled = columns_[rows[1]].rows;
    filled.insert(filled.end(), rows.begin() + 1, rows.end());
  }
}

bool BlockCholesky::HasRoomFor(const BlockMatrix& matrix) const {
  return std::all_of(matrix.begin(), matrix.end(), [this](const auto& entry) {
    if (entry.first.first >= static_cast<int>(place_.size())) return false;
    const auto [column, row] = std::minmax(place_[entry.first.first], place_[entry.first.second]);
    return columns_[column].Has(row);
  });
}

double BlockCholesky::SolvesPerFactorization() const {
  // A solve and a product with the matrix mostly wait for memory, as long as so many products take.
  constexpr double kProductsPerBlock = 12;
  return num_products_ / (kProductsPerBlock * num_blocks_);
}

int BlockCholesky::UsefulThreads(int num_threads) const {
  // They take about ten times as long as it takes to start a thread.
  constexpr double kProductsPerThread = 5e4;
  return static_cast<int>(std::min<double>(num_threads, 1 + num_products_ / kProductsPerThread));
}

void BlockCholesky::Load(const BlockMatrix& matrix, const std::vector<BlockVector>& added,
                         int num_threads) {
  ParallelFor(num_threads, columns_.size(), [&](std::size_t j) {
    columns_[j].blocks.assign(columns_[j].rows.size(), PaddedBlock());
  });
  ParallelFor(num_threads, matrix.size(), [&](std::size_t k) {
    const auto& [at, block] = *matrix.nth(k);
    const auto [column, row] = std::minmax(place_[at.first], place_[at.second]);
    auto entry = columns_[column].blocks[columns_[column].IndexOf(row)].block();
    if (row == place_[at.first]) {
      entry = block;
    } else {
      entry = block.transpose();
    }
    if (row == column) entry.diagonal() += added[at.first];
  });
}

void BlockCholesky::SubtractFromPanel(const Source& from, int end) {
  const Column& source = columns_[from.column];
  WithFastestProducts([&](auto products) SEMIGEN_IN_LOOP {
    for (std::size_t k = from.index; k < source.rows.size() && source.rows[k] < end; ++k) {
      Column& target = columns_[source.rows[k]];
      for (std::size_t i = k, at = 0; i < source.rows.size(); ++i) {
        while (target.rows[at] != source.rows[i]) ++at;
        products.SubtractTransposed(source.blocks[i], source.blocks[k], &target.blocks[at]);
      }
    }
  });
}

// One thread makes each panel, from the columns to its left in their order.
void BlockCholesky::Factorize(const BlockMatrix& matrix, const std::vector<BlockVector>& added,
                              int num_threads) {
  Load(matrix, added, UsefulThreads(num_threads));
  Pipeline pipeline(NumPanels());
  pipeline.Run(UsefulThreads(num_threads), [&](std::size_t panel) {
    const int first = static_cast<int>(panel) * kPanelWidth;
    const int end = std::min(first + kPanelWidth, static_cast<int>(columns_.size()));
    for (const Source& source : sources_[panel]) {
      pipeline.WaitFor(source.column / kPanelWidth);
      SubtractFromPanel(source, end);
    }
    for (int column = first; column < end; ++column) {
      FinishColumn(&columns_[column]);
      SubtractFromPanel({column, 1}, end);
    }
  });
}

std::vector<BlockVector> BlockCholesky::Solve(const std::vector<BlockVector>& right_side) const {
  std::vector<PaddedVector> x(columns_.size(), PaddedVector::Zero());
  for (std::size_t i = 0; i < right_side.size(); ++i)
    x[place_[i]].head<kBlockSize>() = right_side[i];
  for (const Column& column : columns_) {
    PaddedVector& own = x[column.rows[0]];
    own = column.blocks[0].padded.lazyProduct(own.head<kBlockSize>()).eval();
    WithFastestProducts([&](auto products) SEMIGEN_IN_LOOP {
      for (std::size_t i = 1; i < column.rows.size(); ++i) {
        products.template Add<-1, kBlockSize, 1, 1, 1>(column.blocks[i].data(), own.data(),
                                                       x[column.rows[i]].data());
      }
    });
  }
  for (std::size_t j = columns_.size(); j-- > 0;) {
    const auto& [rows, blocks] = columns_[j];
    PaddedVector own = x[j];
    for (std::size_t i = 1; i < rows.size(); ++i)
      own.head<kBlockSize>() -= blocks[i].padded.transpose().lazyProduct(x[rows[i]]);
    x[j].head<kBlockSize>() = blocks[0].padded.transpose().lazyProduct(own);
  }
  std::vector<BlockVector> solution(right_side.size());
  for (std::size_t i = 0; i < solution.size(); ++i) solution[i] = x[place_[i]].head<kBlockSize>();
  return solution;
}

// On the transposed blocks of the solution, so that the factor's are always the right-hand ones.
std::vector<Block> BlockCholesky::Solve(const std::vector<Block>& right_side) const {
  std::vector<PaddedBlock> x(columns_.size());
  for (std::size_t i = 0; i < right_side.size(); ++i)
    x[place_[i]].block() = right_side[i].transpose();
  for (const Column& column : columns_) {
    PaddedBlock& own = x[column.rows[0]];
    if (own.padded.isZero(0)) continue;
    own.padded = own.padded.lazyProduct(column.blocks[0].block().transpose()).eval();
    WithFastestProducts([&](auto products) SEMIGEN_IN_LOOP {
      for (std::size_t i = 1; i < column.rows.size(); ++i)
        products.SubtractTransposed(own, column.blocks[i], &x[column.rows[i]]);
    });
  }
  for (std::size_t j = columns_.size(); j-- > 0;) {
    const Column& column = columns_[j];
    WithFastestProducts([&](auto products) SEMIGEN_IN_LOOP {
      for (std::size_t i = 1; i < column.rows.size(); ++i)
        products.Subtract(x[column.rows[i]], column.blocks[i], &x[j]);
    });
    x[j].padded = x[j].padded.lazyProduct(column.blocks[0].block()).eval();
  }
  std::vector<Block> solution(right_side.size());
  for (std::size_t i = 0; i < solution.size(); ++i) solution[i] = x[place_[i]].block().transpose();
  return solution;
}

}  // namespace semigen::internal
