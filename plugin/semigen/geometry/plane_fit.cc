#include "semigen/geometry/plane_fit.h"

#include <Eigen/LU>
#include <algorithm>
#include <array>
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
  // In single precision and side by side, four are scored at once.
  using Column = Eigen::Array<float, Eigen::Dynamic, 1, 0, kMaxScored>;
  const auto count = static_cast<Eigen::Index>((samples.size() + stride - 1) / stride);
  const double unit = samples[0].tolerance;
  std::array<Column, 4> scored = {Column(count), Column(count), Column(count), Column(count)};
  for (Eigen::Index i = 0; i < count; ++i) {
    const DepthSample& sample = samples[i * stride];
    for (int k = 0; k < 3; ++k)
      scored[k][i] = static_cast<float>(sample.ray[k] * unit / sample.tolerance);
    scored[3][i] = static_cast<float>(sample.inverse_depth / sample.tolerance);
  }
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
    const Eigen::Vector3f own = (m / unit).cast<float>();
    const auto errors = own.x() * scored[0] + own.y() * scored[1] + own.z() * scored[2] - scored[3];
    const double score = (1 - errors.square()).max(0).sum();
    if (!(score > best_score)) continue;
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
