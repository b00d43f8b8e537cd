#include "semigen/adjustment/reliability.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "semigen/util/parallel.h"
#include "semigen/util/random.h"

namespace semigen::internal {
namespace {

// A smaller redundancy is rounding.
constexpr double kLeastRedundancy = 1e-5;

// `blocks` are sorted, and all that the matrix has.
Eigen::MatrixXd ToDense(const BlockMatrix& matrix, const std::vector<int>& blocks) {
  const auto start_of = [&](int block) {
    return kBlockSize * (std::lower_bound(blocks.begin(), blocks.end(), block) - blocks.begin());
  };
  const auto size = static_cast<Eigen::Index>(kBlockSize * blocks.size());
  Eigen::MatrixXd dense = Eigen::MatrixXd::Zero(size, size);
  for (const auto& [at, block] : matrix) {
    dense.block<kBlockSize, kBlockSize>(start_of(at.first), start_of(at.second)) = block;
    dense.block<kBlockSize, kBlockSize>(start_of(at.second), start_of(at.first)) =
        block.transpose();
  }
  return dense;
}

// As few rows A as have the information A'A, by Cholesky's method with pivoting. Eigen's does not
// reveal the rank.
Eigen::MatrixXd RowsOf(const Eigen::MatrixXd& information) {
  Eigen::VectorXd left = information.diagonal();
  const double rounding = 1e-12 * left.maxCoeff();
  Eigen::MatrixXd root(left.size(), left.size());
  Eigen::Index rank = 0;
  for (Eigen::Index pivot = 0; rank < left.size() && left.maxCoeff(&pivot) > rounding; ++rank) {
    root.col(rank) =
        information.col(pivot) - root.leftCols(rank) * root.row(pivot).head(rank).transpose();
    root.col(rank) /= std::sqrt(left[pivot]);
    left -= root.col(rank).cwiseAbs2();
    left[pivot] = 0;
  }
  return root.leftCols(rank).transpose();
}

// Whether the largest eigenvalue of A C A' is clearly below `share`, by the power method.
bool IsClearlyBelow(const Eigen::MatrixXd& information, const Eigen::MatrixXd& covariance,
                    double share) {
  // An eigenvalue that is larger by this margin gains 300 times the weight of the others.
  constexpr int kSteps = 10;
  constexpr double kMargin = 0.75;
  Random random(0);
  Eigen::VectorXd shift = covariance.diagonal().cwiseAbs().cwiseSqrt();
  for (double& value : shift) value *= random.Uniform() - 0.5;
  for (int step = 0; step < kSteps; ++step) {
    const Eigen::VectorXd pull = information * shift;
    const Eigen::VectorXd next = covariance * pull;
    const double estimate = pull.dot(next) / pull.dot(shift);
    if (!(estimate < kMargin * share)) return false;
    shift = next / estimate;
  }
  return true;
}

}  // namespace

Reliability::Reliability(const NormalEquations& equations, const Covariance& covariance,
                         double least_growth)
    : equations_(equations),
      least_share_(1 - 1 / least_growth),
      groups_(FindSuspects(equations, covariance, least_share_)),
      covariance_(covariance) {
  std::vector<std::vector<int>> joint;
  joint.reserve(groups_.size());
  for (const auto& [pair, blocks] : groups_) joint.push_back(blocks);
  covariance_.Complete(joint);
}

// The sum of the eigenvalues bounds the largest, and needs no joint covariance.
Reliability::Groups Reliability::FindSuspects(const NormalEquations& equations,
                                              const Covariance& covariance, double least_share) {
  const Network& network = equations.network();
  covariance.Complete();
  std::vector<std::vector<int>> blocks(network.pairs.size());
  ParallelFor(network.num_threads, blocks.size(), [&](std::size_t pair) {
    double trace = 0;
    for (const auto& [at, block] : equations.InformationOfPair(static_cast<int>(pair))) {
      const auto [row, column] = at;
      trace += (row == column ? 1 : 2) * block.cwiseProduct(covariance.At(row, column)).sum();
      if (row == column) blocks[pair].push_back(row);
    }
    if (trace < least_share) blocks[pair].clear();
  });
  Groups groups;
  for (int pair = 0; pair < static_cast<int>(blocks.size()); ++pair) {
    if (!blocks[pair].empty()) groups[pair] = std::move(blocks[pair]);
  }
  return groups;
}

std::vector<int> Reliability::Suspects() const {
  std::vector<int> pairs;
  for (const auto& [pair, group] : groups_) pairs.push_back(pair);
  return pairs;
}

std::vector<Block> Reliability::LossWithout(int pair) const {
  const std::vector<int>& blocks = groups_.at(pair);
  const Eigen::MatrixXd information = ToDense(equations_.InformationOfPair(pair), blocks);
  const Eigen::MatrixXd joint = covariance_.Of(blocks);
  if (IsClearlyBelow(information, joint, least_share_)) return {};
  const Eigen::MatrixXd rows = RowsOf(information);
  const Eigen::MatrixXd absorbed = rows * joint * rows.transpose();
  const Eigen::MatrixXd room =
      least_share_ * Eigen::MatrixXd::Identity(rows.rows(), rows.rows()) - absorbed;
  if (room.llt().info() == Eigen::Success) return {};

  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> axes(absorbed);
  const Eigen::Index count = std::min<Eigen::Index>(kBlockSize, rows.rows());
  const Eigen::ArrayXd redundancies =
      (1 - axes.eigenvalues().tail(count).array() - kLeastRedundancy).max(Square(kLeastRedundancy));
  const Eigen::MatrixXd pulls = rows.transpose() * axes.eigenvectors().rightCols(count) *
                                redundancies.rsqrt().matrix().asDiagonal();
  std::vector<Block> columns(covariance_.size(), Block::Zero());
  for (std::size_t k = 0; k < blocks.size(); ++k)
    columns[blocks[k]].leftCols(count) = pulls.middleRows<kBlockSize>(kBlockSize * k);
  return covariance_.Times(columns);
}

}  // namespace semigen::internal
