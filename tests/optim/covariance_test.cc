#include "semigen/optim/covariance.h"

#include <gtest/gtest.h>

#include <Eigen/LU>
#include <cmath>

#include "semigen/util/random.h"

namespace semigen::internal {
namespace {

TEST(Covariance, EqualsTheDenseInverse) {
  constexpr int kBlocks = 25;
  Random random(0);
  const auto draw = [&random] {
    return Block::NullaryExpr([&] { return random.Uniform() - 0.5; }).eval();
  };
  BlockMatrix normal;
  for (int i = 0; i < kBlocks; ++i) normal[{i, i}] = 0.01 * Block::Identity();
  for (int edge = 0; edge < 2 * kBlocks; ++edge) {
    const auto [column, row] = std::minmax({random.Index(kBlocks), random.Index(kBlocks)});
    if (row == column) continue;
    const Block a = draw();
    const Block b = draw();
    normal[{row, row}] += a.transpose() * a;
    normal[{column, column}] += b.transpose() * b;
    normal.try_emplace({row, column}, Block::Zero()).first->second += a.transpose() * b;
  }
  const auto part = [](auto& matrix, int row, int column) {
    return matrix.template block<kBlockSize, kBlockSize>(kBlockSize * row, kBlockSize * column);
  };
  Eigen::MatrixXd dense = Eigen::MatrixXd::Zero(kBlockSize * kBlocks, kBlockSize * kBlocks);
  for (const auto& [at, block] : normal) {
    part(dense, at.first, at.second) = block;
    part(dense, at.second, at.first) = block.transpose();
  }
  const Eigen::MatrixXd inverse = dense.inverse();

  const Covariance covariance(normal);
  for (const auto& [at, block] : normal) {
    const Eigen::MatrixXd joint = covariance.Of({at.first, at.second});
    EXPECT_LT((part(joint, 0, 1) - part(inverse, at.first, at.second)).norm(), 1e-7);
  }
  std::vector<Block> columns(kBlocks, Block::Zero());
  columns[3].setIdentity();
  const std::vector<Block> product = covariance.Times(columns);
  for (int i = 0; i < kBlocks; ++i) EXPECT_LT((product[i] - part(inverse, i, 3)).norm(), 1e-7);
}

TEST(Covariance, RefusesWhatIsNotFinite) {
  const BlockMatrix normal = {{{0, 0}, Block::Constant(NAN)}};
  EXPECT_THROW(Covariance{normal}, std::runtime_error);
}

}  // namespace
}  // namespace semigen::internal
