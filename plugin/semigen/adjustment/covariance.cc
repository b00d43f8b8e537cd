#include "semigen/adjustment/covariance.h"

#include <Eigen/Cholesky>
#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <stdexcept>

namespace semigen::internal {
namespace {

std::size_t IndexIn(const std::vector<int>& rows, int row) {
  return std::lower_bound(rows.begin(), rows.end(), row) - rows.begin();
}

}  // namespace

Covariance::Covariance(const BlockMatrix& normal) {
  Order(normal);
  for (const auto& [at, block] : normal) {
    if (!block.allFinite()) throw std::runtime_error("the normal equations are not finite");
    const auto [column, row] = std::minmax(place_[at.first], place_[at.second]);
    Block& entry = factor_[column].blocks[IndexIn(factor_[column].rows, row)];
    entry = row == place_[at.first] ? block : Block(block.transpose());
    // Less information than this is rounding.
    if (row == column) entry.diagonal() *= 1 + 1e-13;
  }
  Factorize();
  Invert(normal);
}

void Covariance::Order(const BlockMatrix& normal) {
  const int size = normal.rbegin()->first.first + 1;
  std::vector<Eigen::Triplet<float>> entries;
  entries.reserve(normal.size());
  for (const auto& [at, block] : normal) entries.emplace_back(at.first, at.second, 1);
  Eigen::SparseMatrix<float> pattern(size, size);
  pattern.setFromTriplets(entries.begin(), entries.end());
  Eigen::PermutationMatrix<Eigen::Dynamic> order;
  Eigen::AMDOrdering<int>()(pattern, order);
  place_.resize(size);
  for (int i = 0; i < size; ++i) place_[order.indices()[i]] = i;
  factor_.resize(size);
  for (const auto& [at, block] : normal) {
    const auto [column, row] = std::minmax(place_[at.first], place_[at.second]);
    factor_[column].rows.push_back(row);
  }
  for (auto& [rows, blocks] : factor_) {
    std::sort(rows.begin(), rows.end());
    rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
    blocks.assign(rows.size(), Block::Zero());
    if (rows.size() == 1) continue;
    std::vector<int>& filled = factor_[rows[1]].rows;
    filled.insert(filled.end(), rows.begin() + 1, rows.end());
  }
}

void Covariance::Factorize() {
  for (auto& [rows, blocks] : factor_) {
    Eigen::LLT<Block> root(blocks[0]);
    for (double more = 1e-15 * blocks[0].norm() + 1e-30; root.info() != Eigen::Success;
         more *= 10) {
      root.compute(blocks[0] + more * Block::Identity());
    }
    blocks[0] = root.matrixL().solve(Block::Identity());
    for (std::size_t i = 1; i < rows.size(); ++i) blocks[i] *= blocks[0].transpose();
    for (std::size_t k = 1; k < rows.size(); ++k) {
      Column& target = factor_[rows[k]];
      const Block right = blocks[k].transpose();
      for (std::size_t i = k, at = 0; i < rows.size(); ++i) {
        while (target.rows[at] != rows[i]) ++at;
        target.blocks[at] -= blocks[i].lazyProduct(right);
      }
    }
  }
}

void Covariance::Invert(const BlockMatrix& normal) {
  std::vector<std::vector<Block>> inverse(factor_.size());
  for (std::size_t j = factor_.size(); j-- > 0;) {
    const auto& [rows, blocks] = factor_[j];
    std::vector<Block> scaled = blocks;
    for (Block& block : scaled) block *= blocks[0];
    std::vector<Block>& column = inverse[j];
    column.assign(rows.size(), Block::Zero());
    for (std::size_t k = 1; k < rows.size(); ++k) {
      const std::vector<int>& known = factor_[rows[k]].rows;
      for (std::size_t i = k, at = 0; i < rows.size(); ++i) {
        while (known[at] != rows[i]) ++at;
        const Block& entry = inverse[rows[k]][at];
        column[i] -= entry.lazyProduct(scaled[k]);
        if (i != k) column[k] -= Block(entry.transpose()).lazyProduct(scaled[i]);
      }
    }
    Block own = blocks[0].transpose() * blocks[0];
    for (std::size_t k = 1; k < rows.size(); ++k) own -= scaled[k].transpose() * column[k];
    column[0] = (own + own.transpose()) / 2;
  }
  for (const auto& [at, block] : normal) {
    const auto [column, row] = std::minmax(place_[at.first], place_[at.second]);
    const Block& entry = inverse[column][IndexIn(factor_[column].rows, row)];
    inverse_.emplace_hint(inverse_.end(), at,
                          row == place_[at.first] ? entry : Block(entry.transpose()));
  }
}

Eigen::MatrixXd Covariance::Of(const std::vector<int>& blocks) const {
  const int count = static_cast<int>(blocks.size());
  Eigen::MatrixXd joint(kBlockSize * count, kBlockSize * count);
  for (int a = 0; a < count; ++a) {
    for (int b = 0; b < count; ++b) {
      if (blocks[a] < blocks[b]) continue;
      const Block& entry = inverse_.at({blocks[a], blocks[b]});
      joint.block<kBlockSize, kBlockSize>(kBlockSize * a, kBlockSize * b) = entry;
      joint.block<kBlockSize, kBlockSize>(kBlockSize * b, kBlockSize * a) = entry.transpose();
    }
  }
  return joint;
}

std::vector<Block> Covariance::Times(const std::vector<Block>& columns) const {
  std::vector<Block> x(factor_.size(), Block::Zero());
  for (std::size_t i = 0; i < columns.size(); ++i) x[place_[i]] = columns[i];
  for (const auto& [rows, blocks] : factor_) {
    x[rows[0]] = blocks[0] * x[rows[0]];
    for (std::size_t i = 1; i < rows.size(); ++i) x[rows[i]] -= blocks[i].lazyProduct(x[rows[0]]);
  }
  for (std::size_t j = factor_.size(); j-- > 0;) {
    const auto& [rows, blocks] = factor_[j];
    for (std::size_t i = 1; i < rows.size(); ++i) x[j] -= blocks[i].transpose() * x[rows[i]];
    x[j] = blocks[0].transpose() * x[j];
  }
  std::vector<Block> product(columns.size());
  for (std::size_t i = 0; i < columns.size(); ++i) product[i] = x[place_[i]];
  return product;
}

}  // namespace semigen::internal
