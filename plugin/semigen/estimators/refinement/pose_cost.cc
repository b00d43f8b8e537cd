#include "semigen/estimators/refinement/pose_cost.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/geometry/plane_fit.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// Beyond this many of a reference, the error that they share outweighs their noise.
constexpr int kMaxFitted = 5000;

// How many independent measurements one reference's residuals are worth at most.
constexpr int kIndependentEpipolar = 100;
constexpr double kIndependentPoints = 16;
constexpr double kIndependentOnPlane = 12;
constexpr double kIndependentOnSurface = 2;
// In the estimate, matches on a Surface may count a little more, to steady a narrow overlap.
constexpr double kFittedOnSurface = 8;

std::vector<MatchId> TrackedInliers(const MatchSet& set, const Errors& errors,
                                    const std::vector<Evidence>& evidence) {
  std::vector<MatchId> ids;
  for (int g = 0; g < static_cast<int>(errors.size()); ++g) {
    if (!evidence[g].points) continue;
    for (int i = 0; i < errors[g].size(); ++i) {
      if (set.groups[g].track[i] != kNoTrack && errors[g].IsInlier(i)) ids.push_back({g, i});
    }
  }
  return ids;
}

}  // namespace

Hypothesis Moved(const Hypothesis& hypothesis, const Step& step) {
  Hypothesis moved = hypothesis;
  const Eigen::Matrix3d world_from_cam = hypothesis.rotation.transpose();
  const Eigen::Vector3d turn = step.head<3>();
  moved.rotation = Eigen::AngleAxisd(turn.norm(), turn.normalized()) * hypothesis.rotation;
  moved.center += world_from_cam * step.segment<3>(kCenterAt);
  moved.focal_scale *= std::exp(step[kFocalAt]);
  if (hypothesis.plane) {
    moved.plane = PlaneFromInverseDepth(
        InverseDepthOf(*hypothesis.plane, hypothesis.center) + world_from_cam * step.tail<3>(),
        hypothesis.center);
  }
  return moved;
}

PoseCost::PoseCost(const MatchSet& set, const Hypothesis& hypothesis, const Errors& errors,
                   const std::vector<Evidence>& evidence, const CostOptions& options)
    : set_(set), options_(options) {
  if (options.fuse_tracks) {
    tracks_ = TrackCost(set, hypothesis, TrackedInliers(set, errors, evidence), options.noise_px);
  }
  residuals_.reserve(errors.size());
  for (std::size_t g = 0; g < errors.size(); ++g) {
    residuals_.push_back(Select(set.groups[g], hypothesis, errors[g], evidence[g]));
  }
}

std::vector<Residuals> PoseCost::Select(const Group& group, const Hypothesis& hypothesis,
                                        const GroupErrors& errors, const Evidence& evidence) const {
  using Kind = Residuals::Kind;
  if (!evidence.epipolar) return {};
  Residuals epipolar(evidence.rotation_only ? Kind::kRotationOnly : Kind::kEpipolar, group);
  Residuals points(Kind::kDepth, group);
  Residuals on_surface(Kind::kDepth, group);
  Residuals on_plane(Kind::kPlane, group);

  // In the reference's frame.
  const Eigen::Matrix3d from_world = group.world_from_cam.transpose();
  const Eigen::Vector3d b = from_world * (hypothesis.center - group.center);
  Eigen::Vector3d m = Eigen::Vector3d::Zero();
  if (hypothesis.plane) m = from_world * InverseDepthOf(*hypothesis.plane, group.center);
  const bool discount = options_.discount_shared_errors;
  const int most = discount ? kIndependentEpipolar : kMaxFitted;
  const double limit = Square(options_.reach);
  for (int i = 0; i < errors.size() && epipolar.size() < most; ++i) {
    if (!(errors.Epipolar(i) < limit) || tracks_.Covers(group.track[i])) continue;
    epipolar.Add(i, 1 / options_.noise_px);
    const bool is_point = group.depth_kind[i] == DepthKind::kPoint;
    const bool expected =
        errors.Depth(i) < limit && (is_point ? evidence.points : evidence.surface);
    if (!expected && !(evidence.plane && errors.OffPlane(i) < limit)) continue;
    const Eigen::Vector3d q = group.ReferenceRay(i);
    const double rho = expected ? group.Get(&Block::inverse_depth, i) : m.dot(q);
    const double range_ratio_sq = (q - rho * b).squaredNorm();
    const double query_pixel_sq = group.Get(&Block::query_pixel_sq, i) /
                                  Refocused(group.Query(i), hypothesis.focal_scale).squaredNorm();
    const double of_pixels =
        range_ratio_sq * query_pixel_sq + group.Get(&Block::reference_pixel_sq, i);
    const double of_depth = expected ? Square(group.Get(&Block::depth_sigma, i) * rho) : 0;
    const double variance = Square(options_.noise_px) * of_pixels +
                            of_depth * q.cross(b).squaredNorm() / range_ratio_sq;
    (!expected ? on_plane : (is_point ? points : on_surface)).Add(i, 1 / std::sqrt(variance));
  }
  on_surface.LimitWorth(discount ? kIndependentOnSurface : kFittedOnSurface);
  if (discount) {
    points.LimitWorth(kIndependentPoints);
    on_plane.LimitWorth(kIndependentOnPlane);
  }
  std::vector<Residuals> all;
  for (Residuals* kind : {&epipolar, &points, &on_surface, &on_plane}) {
    if (kind->size() > 0) all.push_back(std::move(*kind));
  }
  return all;
}

Quadratic PoseCost::Linearize(const Hypothesis& hypothesis, int group) const {
  Quadratic sum;
  for (const Residuals& kind : residuals_[group]) kind.AddTo(hypothesis, set_.estimate_focal, &sum);
  return sum;
}

Quadratic PoseCost::Linearize(const Hypothesis& hypothesis) const {
  Quadratic sum;
  for (const std::vector<Residuals>& group : residuals_) {
    for (const Residuals& kind : group) kind.AddTo(hypothesis, set_.estimate_focal, &sum);
  }
  tracks_.AddTo(hypothesis, set_.estimate_focal, &sum);
  return sum;
}

int PoseCost::NumMatches() const {
  int count = 0;
  for (const std::vector<Residuals>& group : residuals_)
    count += group.empty() ? 0 : group[0].size();
  return count;
}

}  // namespace semigen::internal
