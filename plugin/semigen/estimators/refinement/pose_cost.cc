#include "semigen/estimators/refinement/pose_cost.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/geometry/plane_fit.h"
#include "semigen/geometry/triangulation.h"
#include "semigen/noise/link_scale.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// Beyond this many of a reference, the error that they share outweighs their noise.
constexpr int kMaxFitted = 5000;

// So many are worth nearly as much as any number, and serve for a covariance.
constexpr int kMaxMeasured = 200;

// The standard deviation of the scale that the reference's Surface gives to the query's pair.
double SigmaFromSurface(const Group& group, const Hypothesis& hypothesis,
                        const GroupErrors& errors) {
  const Eigen::Matrix3d from_world = group.world_from_cam.transpose();
  const Eigen::Matrix3d from_query = from_world * hypothesis.rotation.transpose();
  const Eigen::Vector3d b = from_world * (hypothesis.center - group.center);
  std::vector<DepthRatio> ratios;
  for (int i = 0; i < std::min<int>(errors.size(), group.surface_gap_rad.size()); ++i) {
    if (group.depth_kind[i] != DepthKind::kSurface || !errors.IsInlier(i)) continue;
    const Eigen::Vector3d p = from_query * Refocused(group.Query(i), hypothesis.focal_scale);
    const double depth = ClosestStep(group.ReferenceRay(i), p.normalized(), b);
    const double log_ratio = std::log(depth * group.Get(&Block::inverse_depth, i));
    if (std::isfinite(log_ratio))
      ratios.push_back({log_ratio, group.Get(&Block::depth_sigma, i), group.surface_gap_rad[i]});
  }
  return MeasureLinkScale(ratios, 0).sigma;
}

double OwnSigmaPx(const GroupErrors& errors, double max_error_px, double overall_px) {
  std::vector<double> lengths_px;
  for (int i = 0; i < errors.size() && lengths_px.size() < kMaxMeasured; ++i) {
    if (errors.IsInlier(i)) lengths_px.push_back(max_error_px * std::sqrt(errors.Epipolar(i)));
  }
  return LeanTowards(overall_px, MeasureSigmaPx(lengths_px, 1), lengths_px.size());
}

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
  const int most = discount ? kMaxMeasured : kMaxFitted;
  const double noise_px =
      discount ? OwnSigmaPx(errors, set_.max_error_px, options_.noise_px) : options_.noise_px;
  double surface_information = 0;  // On the log of the scale, if its matches were independent.
  const double limit = Square(options_.reach);
  for (int i = 0; i < errors.size() && epipolar.size() < most; ++i) {
    if (!(errors.Epipolar(i) < limit) || tracks_.Covers(group.track[i])) continue;
    epipolar.Add(i, 1 / noise_px);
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
    const double parallax_sq = Square(rho) * q.cross(b).squaredNorm() / range_ratio_sq;
    const double of_depth = expected ? Square(group.Get(&Block::depth_sigma, i)) * parallax_sq : 0;
    const double variance = Square(noise_px) * of_pixels + of_depth;
    if (expected && !is_point) surface_information += parallax_sq / variance;
    (!expected ? on_plane : (is_point ? points : on_surface)).Add(i, 1 / std::sqrt(variance));
  }
  if (on_surface.size() > 0) {
    const double variance = Square(SigmaFromSurface(group, hypothesis, errors));
    on_surface.SetWorth(std::fmin(1.0, 1 / (variance * surface_information)));
  }
  for (Residuals* kind : {&epipolar, &points, &on_plane}) {
    if (discount) kind->SetWorth(WorthOfEach(kind->size()));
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
