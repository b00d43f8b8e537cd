#include "semigen/geometry/plane_fit.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr int kMinDraws = 12;
constexpr int kMaxDraws = 150;
constexpr std::size_t kMaxScored = 200;
constexpr int kRefits = 3;

double SquaredError(const DepthSample& sample, const Eigen::Vector3d& m) {
  return Square((m.dot(sample.ray) - sample.inverse_depth) / sample.tolerance);
}

std::optional<Eigen::Vector3d> BestOfRandomPlanes(const std::vector<DepthSample>& samples,
                                                  Random* random) {
  const std::size_t stride = (samples.size() + kMaxScored - 1) / kMaxScored;
  std::optional<Eigen::Vector3d> best;
  double best_score = 0;
  double draws = kMaxDraws;
  for (int draw = 0; draw < draws; ++draw) {
    Eigen::Matrix3d rays;
    Eigen::Vector3d inverse_depths;
    int row = 0;
    for (const int index : random->Distinct<3>(samples.size())) {
      rays.row(row) = samples[index].ray;
      inverse_depths[row++] = samples[index].inverse_depth;
    }
    if (std::abs(rays.determinant()) < 1e-9) continue;
    const Eigen::Vector3d m = rays.inverse() * inverse_depths;
    double score = 0;
    for (std::size_t i = 0; i < samples.size(); i += stride) {
      score += std::max(0.0, 1 - SquaredError(samples[i], m));
    }
    if (score <= best_score) continue;
    best = m;
    best_score = score;
    const double share = score * static_cast<double>(stride) / static_cast<double>(samples.size());
    draws = std::clamp<double>(6 / std::pow(share, 3), kMinDraws, kMaxDraws);
  }
  return best;
}

}  // namespace

std::optional<PlaneFit> FitPlane(const std::vector<DepthSample>& samples, Random* random) {
  if (samples.size() < 4) return std::nullopt;
  const std::optional<Eigen::Vector3d> start = BestOfRandomPlanes(samples, random);
  if (!start) return std::nullopt;
  PlaneFit fit{*start, Eigen::Matrix3d::Zero(), {}};
  for (int refit = 0; refit < kRefits; ++refit) {
    Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();
    Eigen::Vector3d target = Eigen::Vector3d::Zero();
    fit.inliers.clear();
    for (std::size_t i = 0; i < samples.size(); ++i) {
      const DepthSample& sample = samples[i];
      if (!(SquaredError(sample, fit.m) < 1)) continue;
      fit.inliers.push_back(static_cast<int>(i));
      const Eigen::Vector3d row = sample.ray / sample.tolerance;
      normal += row * row.transpose();
      target += row * (sample.inverse_depth / sample.tolerance);
    }
    if (fit.inliers.size() < 4 || !(normal.determinant() > 1e-14 * std::pow(normal.trace(), 3))) {
      return std::nullopt;
    }
    fit.covariance = normal.inverse();
    fit.m = fit.covariance * target;
  }
  return fit;
}

}  // namespace semigen::internal
