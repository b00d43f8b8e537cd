#include "semigen/estimators/refinement/track_cost.h"

#include <Eigen/Cholesky>
#include <Eigen/Geometry>
#include <cmath>
#include <optional>
#include <utility>

#include "semigen/geometry/triangulation.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// A point less certain than this fraction of its range is too far from Gaussian.
constexpr double kMaxPointSigma = 0.05;
// A residual has two components.
constexpr double kLossScaleSq = 2 * kLossScale * kLossScale;

// A rough point gives each ray its weight in the exact one: less from far off, and less if it
// misses. A track with a point behind a reference is left empty.
std::vector<RayIntersection> IntersectRays(const MatchSet& set, const std::vector<MatchId>& matches,
                                           double noise_px) {
  std::vector<RayIntersection> tracks(set.num_tracks);
  std::vector<Eigen::Vector3d> directions;
  directions.reserve(matches.size());
  for (const auto [g, i] : matches) {
    const Group& group = set.groups[g];
    directions.push_back(group.AsRayMatch(i).direction);
    tracks[group.track[i]].Add(group.center, directions.back());
  }
  std::vector<std::optional<Eigen::Vector3d>> rough;
  rough.reserve(tracks.size());
  for (RayIntersection& track : tracks) rough.push_back(std::exchange(track, {}).Point());

  for (std::size_t m = 0; m < matches.size(); ++m) {
    const Group& group = set.groups[matches[m].group];
    const int track = group.track[matches[m].index];
    if (!rough[track]) continue;
    const Eigen::Vector3d offset = *rough[track] - group.center;
    const double range = offset.dot(directions[m]);
    if (!(range > 1e-6)) {
      rough[track].reset();
      tracks[track] = {};
      continue;
    }
    const double variance =
        Square(noise_px * range) * group.Get(&Block::reference_pixel_sq, matches[m].index);
    const double miss_sq = offset.cross(directions[m]).squaredNorm();
    tracks[track].Add(group.center, directions[m], 1 / (variance + miss_sq / kLossScaleSq));
  }
  return tracks;
}

// Takes a vector in the query's frame to the frame of its rays, which have the starting focal
// length.
Eigen::DiagonalMatrix<double, 3> Unfocus(const Hypothesis& hypothesis) {
  return {1, 1, 1 / hypothesis.focal_scale};
}

}  // namespace

TrackCost::TrackCost(const MatchSet& set, const Hypothesis& hypothesis,
                     const std::vector<MatchId>& matches, double noise_px)
    : covered_(set.num_tracks, false) {
  const std::vector<RayIntersection> tracks = IntersectRays(set, matches, noise_px);
  const Eigen::Matrix3d ray_from_world = Unfocus(hypothesis) * hypothesis.rotation;
  std::vector<bool> tried(set.num_tracks, false);
  for (const auto [g, i] : matches) {
    const Group& group = set.groups[g];
    const int track = group.track[i];
    if (tried[track]) continue;
    tried[track] = true;
    const auto point = tracks[track].Point();
    if (!point) continue;
    const Eigen::Vector3d query = group.Query(i).normalized();
    const double range = query.dot(ray_from_world * (*point - hypothesis.center));
    const Eigen::Matrix3d covariance = tracks[track].Covariance();
    if (!(std::sqrt(covariance.trace()) < kMaxPointSigma * range)) continue;

    Eigen::Matrix<double, 2, 3> across;
    across.row(0) = query.unitOrthogonal();
    across.row(1) = query.cross(across.row(0));
    const Eigen::Matrix<double, 2, 3> by_point = across * ray_from_world / range;
    Eigen::Matrix2d spread = by_point * covariance * by_point.transpose();
    spread.diagonal().array() += Square(noise_px) * group.Get(&Block::query_pixel_sq, i);
    const Eigen::Matrix2d root = spread.llt().matrixL();
    terms_.push_back({*point, query, root.inverse() * across});
    covered_[track] = true;
  }
}

void TrackCost::AddTo(const Hypothesis& hypothesis, bool estimate_focal, Quadratic* sum) const {
  const auto unfocus = Unfocus(hypothesis);
  // Of the slopes with the residual after them, so that the last row is the gradient.
  using Row = Eigen::Matrix<double, kPlaneAt + 1, 1>;
  Eigen::Matrix<double, kPlaneAt + 1, kPlaneAt> products = decltype(products)::Zero();
  double growths = 1;  // A logarithm costs as much as the rest of a term.
  for (const Term& term : terms_) {
    const Eigen::Vector3d seen = hypothesis.rotation * (term.point - hypothesis.center);
    const Eigen::Vector3d ray = unfocus * seen;
    const double inverse_range = 1 / term.query.dot(ray);
    const Eigen::Vector2d residual = inverse_range * term.across * ray;
    const double growth = 1 + residual.squaredNorm() * (1 / kLossScaleSq);
    if ((growths *= growth) > 1e100) {
      sum->cost += kLossScaleSq / 2 * std::log(std::exchange(growths, 1));
    }
    const auto row = [&](int k) {
      const Eigen::Vector3d by_seen =
          unfocus * (inverse_range * (term.across.row(k).transpose() - residual[k] * term.query));
      const Eigen::Vector3d by_turn = seen.cross(by_seen);
      return Row(by_turn.x(), by_turn.y(), by_turn.z(), -by_seen.x(), -by_seen.y(), -by_seen.z(),
                 -by_seen.z() * seen.z(), residual[k]);
    };
    const Row first = row(0);
    const Row second = row(1);
    const double weight = 1 / growth;
    for (int j = 0; j < kFocalAt; ++j) {
      products.col(j) += (weight * first[j]) * first + (weight * second[j]) * second;
    }
    if (!estimate_focal) continue;
    products.col(kFocalAt) += weight * (first[kFocalAt] * first + second[kFocalAt] * second);
  }
  if (!estimate_focal) products.row(kFocalAt).setZero();
  sum->cost += kLossScaleSq / 2 * std::log(growths);
  sum->information.topLeftCorner<kPlaneAt, kPlaneAt>() += products.topRows<kPlaneAt>();
  sum->gradient.head<kPlaneAt>() += products.row(kPlaneAt).transpose();
}

}  // namespace semigen::internal
