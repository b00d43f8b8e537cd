#include "semigen/noise/pair_noise.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace semigen::internal {
namespace {

// Keeps exact matches from an infinite weight.
constexpr double kLeastSigmaPx = 0.05;
// No match has more than this many times the mean leverage.
constexpr double kMostLeverage = 3;
// A bound on some matches raises the leverage of others, which settles in so many rounds.
constexpr int kLeverageRounds = 4;

using Matrix6 = Eigen::Matrix<double, 6, 6>;

Eigen::ArrayXd CauchyWeights(const Eigen::VectorXd& errors_px, double sigma_px) {
  return errors_px.unaryExpr([sigma_px](double error) { return CauchyWeight(error, sigma_px); });
}

// For errors of one pixel. What no row fixes has a variance of 1.
Matrix6 CovarianceOf(const PoseRows& rows, const Eigen::ArrayXd& weights) {
  const PoseRows weighted = rows.array().colwise() * weights;
  const Matrix6 information = weighted.transpose().lazyProduct(rows) + Matrix6::Identity();
  return information.llt().solve(Matrix6::Identity());
}

// J C J' of each row.
Eigen::ArrayXd VariancesOfRows(const PoseRows& rows, const Eigen::ArrayXd& weights) {
  return rows.lazyProduct(CovarianceOf(rows, weights)).cwiseProduct(rows).rowwise().sum();
}

}  // namespace

double WorthOfEach(double count) { return 1 / (kOwnVariance + count / kMostMatches); }

double MeasureSigmaPx(std::vector<double> lengths_px, int dimension, int num_fitted) {
  static const double sigma_per_median_length = 1 / std::sqrt(ChiSquareQuantile(0.5, 2));
  const auto count = static_cast<double>(lengths_px.size());
  const double unbiased = std::sqrt(count / std::max(1.0, count - num_fitted));
  const double per_median = dimension == 1 ? kSigmaPerMad : sigma_per_median_length;
  return std::max(kLeastSigmaPx, unbiased * per_median * Median(std::move(lengths_px)));
}

double LeanTowards(double overall_sigma_px, double own_sigma_px, std::size_t count) {
  // The overall sigma counts as so many of the pair's errors.
  constexpr double kOverallWorth = 10;
  const double share = static_cast<double>(count) / (static_cast<double>(count) + kOverallWorth);
  return std::sqrt(share * Square(own_sigma_px) + (1 - share) * Square(overall_sigma_px));
}

Eigen::VectorXd ErrorsAtOptimum(const PoseRows& rows, const Eigen::VectorXd& errors_px) {
  constexpr int kSteps = 3;
  Eigen::VectorXd left = errors_px;
  for (int step = 0; step < kSteps; ++step) {
    const Eigen::VectorXd weights = CauchyWeights(left, MeasureSigmaPx(Lengths(left), 1));
    left -= rows * (CovarianceOf(rows, weights) * (rows.transpose() * weights.cwiseProduct(left)));
  }
  return left;
}

Eigen::VectorXd WeighMatches(const PoseRows& rows, const Eigen::VectorXd& errors_px,
                             double sigma_px) {
  const Eigen::ArrayXd robust = CauchyWeights(errors_px, sigma_px);
  Eigen::ArrayXd weights = robust;
  Eigen::ArrayXd variances = VariancesOfRows(rows, weights);
  for (int round = 0; round < kLeverageRounds; ++round) {
    const double most = kMostLeverage * kPairUnknowns / weights.sum();
    weights = robust * (most / variances.max(most));
    variances = VariancesOfRows(rows, weights);
  }
  // A match is checked only by the others, and among few the pose has followed it.
  const Eigen::ArrayXd redundancies = (1 - weights * variances).max(0);
  const double worth = WorthOfEach(static_cast<double>(rows.rows()));
  return weights * redundancies.square() * (worth / Square(sigma_px));
}

}  // namespace semigen::internal
