#include "semigen/adjustment/reliability.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <algorithm>
#include <cmath>

namespace semigen::internal {
namespace {

using Measurement = NormalEquations::Measurement;

// A smaller redundancy is rounding.
constexpr double kLeastRedundancy = 1e-5;

// The rows of all the measurements over `blocks`, or fewer rows with the same information.
Eigen::MatrixXd Stack(const std::vector<const Measurement*>& measurements,
                      const std::vector<int>& blocks) {
  Eigen::Index num_rows = 0;
  for (const Measurement* one : measurements) num_rows += one->jacobian.rows();
  Eigen::MatrixXd rows = Eigen::MatrixXd::Zero(num_rows, kBlockSize * blocks.size());
  Eigen::Index row = 0;
  for (const Measurement* one : measurements) {
    for (std::size_t k = 0; k < one->blocks.size(); ++k) {
      const auto place = std::lower_bound(blocks.begin(), blocks.end(), one->blocks[k]);
      rows.block(row, kBlockSize * (place - blocks.begin()), one->jacobian.rows(), kBlockSize) =
          one->jacobian.middleCols<kBlockSize>(kBlockSize * k);
    }
    row += one->jacobian.rows();
  }
  if (rows.rows() <= rows.cols()) return rows;
  return rows.householderQr().matrixQR().topRows(rows.cols()).triangularView<Eigen::Upper>();
}

}  // namespace

Reliability::Reliability(const NormalEquations& equations, const Covariance& covariance,
                         double least_growth)
    : least_share_(1 - 1 / least_growth),
      groups_(FindSuspects(equations, covariance, least_share_)),
      covariance_(CoverGroups(equations, groups_)) {}

// The sum of the eigenvalues bounds the largest, and needs no joint covariance.
Reliability::Groups Reliability::FindSuspects(const NormalEquations& equations,
                                              const Covariance& covariance, double least_share) {
  Groups groups;
  std::map<int, double> traces;
  for (const Measurement& one : equations.measurements()) {
    if (one.needs != Trust::kMatches) continue;
    const double trace =
        (one.jacobian * covariance.Of(one.blocks)).cwiseProduct(one.jacobian).sum();
    for (const int pair : one.pairs) {
      traces[pair] += trace;
      Group& group = groups[pair];
      group.measurements.push_back(&one);
      group.blocks.insert(group.blocks.end(), one.blocks.begin(), one.blocks.end());
    }
  }
  for (const auto& [pair, trace] : traces) {
    if (trace < least_share) groups.erase(pair);
  }
  for (auto& [pair, group] : groups) {
    std::sort(group.blocks.begin(), group.blocks.end());
    group.blocks.erase(std::unique(group.blocks.begin(), group.blocks.end()), group.blocks.end());
  }
  return groups;
}

Covariance Reliability::CoverGroups(const NormalEquations& equations, const Groups& groups) {
  BlockMatrix normal = equations.Information(Trust::kMatches);
  for (const auto& [pair, group] : groups) CoverJointly(group.blocks, &normal);
  return Covariance(normal);
}

std::vector<int> Reliability::Suspects() const {
  std::vector<int> pairs;
  for (const auto& [pair, group] : groups_) pairs.push_back(pair);
  return pairs;
}

std::vector<Block> Reliability::LossWithout(int pair) const {
  const auto& [measurements, blocks] = groups_.at(pair);
  const Eigen::MatrixXd rows = Stack(measurements, blocks);
  const Eigen::MatrixXd absorbed = rows * covariance_.Of(blocks) * rows.transpose();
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
