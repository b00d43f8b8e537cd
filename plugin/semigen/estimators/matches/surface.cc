#include "semigen/estimators/matches/surface.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr std::size_t kMaxFacets = 6;
constexpr std::size_t kMinFacetPoints = 12;
constexpr double kMinFacetShare = 0.04;
// How far a point may be off its plane, as a fraction of its depth.
constexpr double kThickness = 0.015;

constexpr int kNeighbors = 7;
// The angle over which a local offset from the plane fades.
constexpr double kReachRad = 0.1;
// Beyond that reach, a plane must hold this share of all points.
constexpr double kDominantShare = 0.5;
// Unseen ground bends away from the plane: relative depth per radian from the nearest points.
constexpr double kBendPerRad = 0.03;
// Points of one plane share their errors, so that more than this many add no certainty.
constexpr double kIndependentFacetPoints = 30;
constexpr double kMinSigma = 0.003;
constexpr double kMaxSigma = 0.06;

using Neighbors = std::array<std::pair<float, int>, kNeighbors>;  // Cosine and index, best first.

Neighbors Nearest(const Eigen::Matrix<float, Eigen::Dynamic, 3>& rays, const Eigen::Vector3f& ray) {
  const Eigen::Matrix<float, Eigen::Dynamic, 1, 0, kMaxSurfacePoints> cosines =
      rays.col(0) * ray.x() + rays.col(1) * ray.y() + rays.col(2) * ray.z();
  Neighbors nearest;
  nearest.fill({-2.0F, 0});
  for (int i = 0; i < cosines.size(); ++i) {
    if (cosines[i] <= nearest.back().first) continue;
    int slot = kNeighbors - 1;
    for (; slot > 0 && nearest[slot - 1].first < cosines[i]; --slot) {
      nearest[slot] = nearest[slot - 1];
    }
    nearest[slot] = {cosines[i], i};
  }
  return nearest;
}

double MedianOf(std::array<double, kNeighbors> values) {
  std::nth_element(values.begin(), values.begin() + kNeighbors / 2, values.end());
  return values[kNeighbors / 2];
}

double RelativeOffset(const DepthSample& sample, const Eigen::Vector3d& m) {
  return 1 - m.dot(sample.ray) / sample.inverse_depth;
}

}  // namespace

Surface::Surface(const std::vector<Eigen::Vector3d>& points) {
  for (const Eigen::Vector3d& point : points) {
    const double inverse_depth = 1 / point.norm();
    if (!std::isfinite(inverse_depth)) continue;
    samples_.push_back({point * inverse_depth, inverse_depth, kThickness * inverse_depth});
  }
  // Sorted, so that the order of the points does not matter.
  std::sort(samples_.begin(), samples_.end(),
            [](const DepthSample& a, const DepthSample& b) { return a.ray.x() < b.ray.x(); });
  const std::size_t count = std::min(samples_.size(), kMaxSurfacePoints);
  rays_.resize(static_cast<Eigen::Index>(count), 3);
  for (std::size_t i = 0; i < count; ++i) samples_[i] = samples_[i * samples_.size() / count];
  samples_.resize(count);
  // Shuffled, because a search through sorted rays finds a better neighbour at every step.
  Random random(0);
  for (std::size_t i = 0; i < count; ++i) {
    std::swap(samples_[i], samples_[i + random.Index(count - i)]);
    rays_.row(static_cast<Eigen::Index>(i)) = samples_[i].ray.cast<float>();
  }
  FindFacets();
}

void Surface::FindFacets() {
  facet_of_.assign(samples_.size(), -1);
  Random random(0);
  while (facets_.size() < kMaxFacets) {
    std::vector<DepthSample> rest;
    std::vector<std::size_t> index_of;
    for (std::size_t i = 0; i < samples_.size(); ++i) {
      if (facet_of_[i] >= 0) continue;
      rest.push_back(samples_[i]);
      index_of.push_back(i);
    }
    std::optional<PlaneFit> fit = FitPlane(rest, &random);
    if (!fit || fit->inliers.size() < kMinFacetPoints) break;
    const auto count = static_cast<double>(fit->inliers.size());
    const double share = count / static_cast<double>(samples_.size());
    if (share < kMinFacetShare) break;
    double squares = 0;
    for (const int inlier : fit->inliers) {
      facet_of_[index_of[inlier]] = static_cast<int>(facets_.size());
      squares += Square(RelativeOffset(rest[inlier], fit->m));
    }
    const double roughness = std::sqrt(squares / (count - 3));
    fit->covariance *=
        Square(roughness / kThickness) * std::max(1.0, count / kIndependentFacetPoints);
    facets_.push_back({*std::move(fit), roughness, share});
  }
}

std::optional<DepthPrediction> Surface::Predict(const Eigen::Vector3d& ray) const {
  if (facets_.empty()) return std::nullopt;
  const Neighbors nearest = Nearest(rays_, ray.cast<float>());
  const double gap_rad = std::acos(std::clamp<double>(nearest[kNeighbors / 2].first, -1, 1));

  std::array<int, kMaxFacets> votes{};
  for (const auto& [cosine, index] : nearest) {
    if (facet_of_[index] >= 0) ++votes[facet_of_[index]];
  }
  const bool far = gap_rad > kReachRad && facets_[0].share >= kDominantShare;
  const auto chosen = far ? 0 : std::max_element(votes.begin(), votes.end()) - votes.begin();
  const Facet& facet = facets_[chosen];
  if (!far && (gap_rad > 2 * kReachRad || 2 * votes[chosen] < kNeighbors)) return std::nullopt;

  std::array<double, kNeighbors> offsets{};
  for (int i = 0; i < kNeighbors; ++i) {
    offsets[i] = RelativeOffset(samples_[nearest[i].second], facet.fit.m);
  }
  const double offset = MedianOf(offsets);
  for (double& value : offsets) value = std::abs(value - offset);
  const double scatter = kSigmaPerMad * MedianOf(offsets);

  const double on_plane = facet.fit.m.dot(ray);
  const double nearness = std::exp(-Square(gap_rad / kReachRad));
  const double inverse_depth = on_plane / (1 - nearness * offset);
  const double of_plane =
      Square(facet.roughness) + ray.dot(facet.fit.covariance * ray) / Square(on_plane);
  const double sigma = std::sqrt(Square(kMinSigma) + nearness * Square(scatter) +
                                 (1 - nearness) * of_plane + Square(kBendPerRad * gap_rad));
  if (!(inverse_depth > 0 && sigma < kMaxSigma)) return std::nullopt;
  return DepthPrediction{inverse_depth, sigma,
                         std::acos(std::clamp<double>(nearest[0].first, -1, 1))};
}

}  // namespace semigen::internal
