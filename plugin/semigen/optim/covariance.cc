#include "semigen/optim/covariance.h"

#include <algorithm>
#include <stdexcept>

#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

// One column of the inverse, from the later ones.
class InverseColumn {
 public:
  explicit InverseColumn(const BlockCholesky::Column& factor)
      : factor_(factor),
        turned_(factor.rows.size()),
        below_(factor.rows.size()),
        beside_(factor.rows.size()) {
    for (std::size_t k = 1; k < turned_.size(); ++k)
      turned_[k].block() = factor.blocks[k]
                               .padded.lazyProduct(factor.blocks[0].block())
                               .topRows<kBlockSize>()
                               .transpose();
  }

  // Takes in the inverse's column for the k-th row of this one, which has the rows `rows`.
  void Add(std::size_t k, const std::vector<int>& rows, const std::vector<PaddedBlock>& known) {
    WithFastestProducts([&](auto products) SEMIGEN_IN_LOOP {
      for (std::size_t i = k, at = 0; i < turned_.size(); ++i) {
        while (rows[at] != factor_.rows[i]) ++at;
        products.SubtractTransposed(known[at], turned_[k], &below_[i]);
        if (i != k) products.Subtract(turned_[i], known[at], &beside_[k]);
      }
    });
  }

  std::vector<PaddedBlock> Finish() && {
    PaddedBlock own(factor_.blocks[0].block().transpose().lazyProduct(factor_.blocks[0].block()));
    for (std::size_t k = 1; k < below_.size(); ++k)
      below_[k].block() += beside_[k].block().transpose();
    WithFastestProducts([&](auto products) SEMIGEN_IN_LOOP {
      for (std::size_t k = 1; k < below_.size(); ++k)
        products.Subtract(turned_[k], below_[k], &own);
    });
    below_[0].block() = (own.block() + own.block().transpose()) / 2;
    return std::move(below_);
  }

 private:
  const BlockCholesky::Column& factor_;
  std::vector<PaddedBlock> turned_;  // Each U_kj, transposed.
  // The terms of each Z_ij with k up to i, and the transposes of the others.
  std::vector<PaddedBlock> below_;
  std::vector<PaddedBlock> beside_;
};

}  // namespace

Covariance::Covariance(const BlockMatrix& normal, int num_threads)
    : factor_(normal), num_threads_(factor_.UsefulThreads(num_threads)), inverse_(size()) {
  std::vector<BlockVector> rounding(size());
  for (const auto& [at, block] : normal) {
    if (!block.allFinite()) throw std::runtime_error("the normal equations are not finite");
    // Less information than this is rounding.
    if (at.first == at.second) rounding[at.first] = 1e-13 * block.diagonal();
  }
  factor_.Factorize(normal, rounding, num_threads_);
}

void Covariance::InvertFrom(std::size_t first) const {
  const std::size_t end = size() - num_inverted_;
  if (first >= end) return;
  const std::vector<BlockCholesky::Column>& columns = factor_.columns();
  Pipeline pipeline(end - first);
  pipeline.Run(num_threads_, [&](std::size_t step) {
    const std::vector<int>& rows = columns[end - 1 - step].rows;
    InverseColumn column(columns[rows[0]]);
    for (std::size_t k = rows.size() - 1; k > 0; --k) {
      const std::size_t later = rows[k];
      if (later < end) pipeline.WaitFor(end - 1 - later);
      column.Add(k, columns[later].rows, inverse_[later]);
    }
    inverse_[rows[0]] = std::move(column).Finish();
  });
  num_inverted_ = size() - first;
}

Block Covariance::At(int row, int column) const {
  const int row_place = factor_.PlaceOf(row);
  const int column_place = factor_.PlaceOf(column);
  const auto [first, last] = std::minmax(row_place, column_place);
  InvertFrom(first);
  const BlockCholesky::Column& own = factor_.columns()[first];
  const std::size_t index = own.IndexOf(last);
  if (index == own.rows.size() || own.rows[index] != last)
    throw std::logic_error("two blocks have no entry with each other");
  const auto entry = inverse_[first][index].block();
  return row_place == last ? Block(entry) : Block(entry.transpose());
}

Eigen::MatrixXd Covariance::Of(const std::vector<int>& blocks) const {
  const int count = static_cast<int>(blocks.size());
  Eigen::MatrixXd joint(kBlockSize * count, kBlockSize * count);
  for (int a = 0; a < count; ++a) {
    for (int b = 0; b <= a; ++b) {
      const Block entry = At(blocks[a], blocks[b]);
      joint.block<kBlockSize, kBlockSize>(kBlockSize * a, kBlockSize * b) = entry;
      joint.block<kBlockSize, kBlockSize>(kBlockSize * b, kBlockSize * a) = entry.transpose();
    }
  }
  return joint;
}

}  // namespace semigen::internal
