#include "semigen/optim/covariance.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

namespace semigen::internal {

bool Covariance::CanTake(std::size_t num_priors) const {
  const double num_solves = std::ceil(static_cast<double>(num_priors) / kBlockSize);
  return num_solves <= std::ceil(inverse_->factor().SolvesPerFactorization());
}

Covariance Covariance::With(const std::vector<SinglePrior>& priors) const {
  Covariance reduced = *this;
  const int count = static_cast<int>(priors.size());
  for (int first = 0; first < count; first += kBlockSize)
    reduced.Reduce(&priors[first], std::min(kBlockSize, count - first));
  return reduced;
}

void Covariance::Reduce(const SinglePrior* priors, int count) {
  std::vector<Block> picks(size(), Block::Zero());
  for (int k = 0; k < count; ++k) picks[priors[k].block](priors[k].index, k) = 1;
  std::vector<Block> columns = Times(picks);
  Block joint = Block::Identity();
  for (int k = 0; k < count; ++k) {
    joint.row(k) = columns[priors[k].block].row(priors[k].index);
    joint(k, k) += priors[k].variance;
  }
  const Block inverse_root = joint.llt().matrixU().solve(Block::Identity());
  for (Block& block : columns) block = block.lazyProduct(inverse_root).eval();
  reductions_.push_back(std::move(columns));
}

Block Covariance::At(int row, int column) const {
  Block entry = inverse_->At(row, column);
  for (const std::vector<Block>& reduction : reductions_)
    entry -= reduction[row].lazyProduct(reduction[column].transpose());
  return entry;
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
