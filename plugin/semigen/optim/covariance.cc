#include "semigen/optim/covariance.h"

#include <algorithm>
#include <stdexcept>

namespace semigen::internal {
namespace {

std::vector<std::pair<int, int>> EntriesOf(const BlockMatrix& normal) {
  std::vector<std::pair<int, int>> entries;
  entries.reserve(normal.size());
  for (const auto& [at, block] : normal) entries.push_back(at);
  return entries;
}

}  // namespace

void CoverJointly(const std::vector<int>& blocks, BlockMatrix* normal) {
  for (const int row : blocks) {
    for (const int column : blocks) {
      if (row > column) normal->try_emplace({row, column}, Block::Zero());
    }
  }
}

Covariance::Covariance(const BlockMatrix& normal) : factor_(EntriesOf(normal)) {
  for (const auto& [at, block] : normal) {
    if (!block.allFinite()) throw std::runtime_error("the normal equations are not finite");
    const auto [column, row] = std::minmax(factor_.place[at.first], factor_.place[at.second]);
    Block& entry = factor_.columns[column].blocks[factor_.columns[column].IndexOf(row)];
    entry = row == factor_.place[at.first] ? block : Block(block.transpose());
    // Less information than this is rounding.
    if (row == column) entry.diagonal() *= 1 + 1e-13;
  }
  factor_.Factorize();
  Invert(normal);
}

void Covariance::Invert(const BlockMatrix& normal) {
  std::vector<std::vector<Block>> inverse(factor_.columns.size());
  for (std::size_t j = factor_.columns.size(); j-- > 0;) {
    const auto& [rows, blocks] = factor_.columns[j];
    std::vector<Block> scaled = blocks;
    for (Block& block : scaled) block *= blocks[0];
    std::vector<Block>& column = inverse[j];
    column.assign(rows.size(), Block::Zero());
    for (std::size_t k = 1; k < rows.size(); ++k) {
      const std::vector<int>& known = factor_.columns[rows[k]].rows;
      for (std::size_t i = k, at = 0; i < rows.size(); ++i) {
        while (known[at] != rows[i]) ++at;
        const Block& entry = inverse[rows[k]][at];
        SubtractProduct(entry, scaled[k], &column[i]);
        if (i != k) SubtractProduct(entry.transpose(), scaled[i], &column[k]);
      }
    }
    Block own = blocks[0].transpose() * blocks[0];
    for (std::size_t k = 1; k < rows.size(); ++k) own -= scaled[k].transpose() * column[k];
    column[0] = (own + own.transpose()) / 2;
  }
  for (const auto& [at, block] : normal) {
    const auto [column, row] = std::minmax(factor_.place[at.first], factor_.place[at.second]);
    const Block& entry = inverse[column][factor_.columns[column].IndexOf(row)];
    inverse_.emplace_hint(inverse_.end(), at,
                          row == factor_.place[at.first] ? entry : Block(entry.transpose()));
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
  std::vector<Block> x(factor_.columns.size(), Block::Zero());
  for (std::size_t i = 0; i < columns.size(); ++i) x[factor_.place[i]] = columns[i];
  factor_.Solve(&x);
  std::vector<Block> product(columns.size());
  for (std::size_t i = 0; i < columns.size(); ++i) product[i] = x[factor_.place[i]];
  return product;
}

}  // namespace semigen::internal
