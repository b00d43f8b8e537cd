#include "semigen/optim/covariance.h"

#include <gtest/gtest.h>

#include <Eigen/LU>
#include <cmath>

#include "semigen/util/random.h"

namespace semigen::internal {
namespace {

constexpr int kBlocks = 25;

BlockMatrix RandomNormal(int seed, int num_edges) {
  Random random(seed);
  const auto draw = [&random] {
    return Block::NullaryExpr([&] { return random.Uniform() - 0.5; }).eval();
  };
  BlockMatrix normal;
  for (int i = 0; i < kBlocks; ++i) normal.emplace(Entry(i, i), 0.01 * Block::Identity());
  for (int edge = 0; edge < num_edges; ++edge) {
    const auto [column, row] = std::minmax({random.Index(kBlocks), random.Index(kBlocks)});
    if (row == column) continue;
    const Block a = draw();
    const Block b = draw();
    normal.at({row, row}) += a.transpose() * a;
    normal.at({column, column}) += b.transpose() * b;
    normal.try_emplace({row, column}, Block::Zero()).first->second += a.transpose() * b;
  }
  return normal;
}

template <typename Matrix>
auto PartOf(Matrix& matrix, int row, int column) {
  return matrix.template block<kBlockSize, kBlockSize>(kBlockSize * row, kBlockSize * column);
}

Eigen::MatrixXd DenseInverse(const BlockMatrix& normal) {
  Eigen::MatrixXd dense = Eigen::MatrixXd::Zero(kBlockSize * kBlocks, kBlockSize * kBlocks);
  for (const auto& [at, block] : normal) {
    PartOf(dense, at.first, at.second) = block;
    PartOf(dense, at.second, at.first) = block.transpose();
  }
  return dense.inverse();
}

void ExpectInverseOf(const BlockMatrix& normal, const Covariance& covariance) {
  const Eigen::MatrixXd inverse = DenseInverse(normal);
  for (const auto& [at, block] : normal) {
    const Eigen::MatrixXd joint = covariance.Of({at.first, at.second});
    EXPECT_LT((PartOf(joint, 0, 1) - PartOf(inverse, at.first, at.second)).norm(), 1e-7);
  }
  std::vector<Block> columns(kBlocks, Block::Zero());
  columns[3].setIdentity();
  const std::vector<Block> product = covariance.Times(columns);
  for (int i = 0; i < kBlocks; ++i) EXPECT_LT((product[i] - PartOf(inverse, i, 3)).norm(), 1e-7);
}

TEST(Covariance, EqualsTheDenseInverse) {
  const BlockMatrix normal = RandomNormal(0, 2 * kBlocks);
  ExpectInverseOf(normal, Covariance(normal));
}

TEST(Covariance, TakesPriorsAsIfTheMatrixHadThem) {
  BlockMatrix normal = RandomNormal(1, 2 * kBlocks);
  const Covariance before(normal);
  std::vector<SinglePrior> priors;
  for (int k = 0; k < kBlockSize + 3; ++k) {
    const auto [block, index, variance] =
        priors.emplace_back(SinglePrior{k / 2, k % 5, std::pow(0.2, k)});
    normal.at({block, block})(index, index) += 1 / variance;
  }
  ExpectInverseOf(normal, before.With(priors));
  ExpectInverseOf(RandomNormal(1, 2 * kBlocks), before);
}

// The sparser of these matrices fall into several pieces.
TEST(Covariance, FindsTheEntriesOfAnyGroup) {
  for (int seed = 0; seed < 20; ++seed) {
    const BlockMatrix normal = RandomNormal(seed, 15 + 2 * seed);
    const Eigen::MatrixXd inverse = DenseInverse(normal);
    const Covariance covariance(normal);
    Random random(seed);
    for (int turn = 0; turn < 3; ++turn) {
      const int a = static_cast<int>(random.Index(kBlocks));
      const int b = static_cast<int>(random.Index(kBlocks));
      covariance.Complete({{a, b}});
      EXPECT_LT((covariance.At(a, b) - PartOf(inverse, a, b)).norm(), 1e-7);
    }
  }
}

TEST(Covariance, RefusesWhatIsNotFinite) {
  const BlockMatrix normal = {{{0, 0}, Block::Constant(NAN)}};
  EXPECT_THROW(Covariance{normal}, std::runtime_error);
}

}  // namespace
}  // namespace semigen::internal
