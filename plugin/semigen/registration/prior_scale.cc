#include "semigen/registration/prior_scale.h"

#include <cmath>

#include "semigen/estimators/partial_estimates.h"
#include "semigen/util/statistics.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// A fix that is wild along the line of travel agrees with every distance. It shows in the depth
// that it gives the matches, which is then far from that of the reference's own points.
constexpr double kMaxDepthFactor = 1.5;

double MedianDepth(const Reference& reference) {
  std::vector<double> depths;
  depths.reserve(reference.points.size());
  for (const Eigen::Vector3d& point : reference.points) {
    depths.push_back((reference.cam_from_world * point).norm());
  }
  return Median(depths);
}

std::vector<LocatedCenter> Around(const Context& context, ImageId image) {
  return LocatedNear(image, context.graph, context.settings.locations,
                     [&](ImageId other) -> std::optional<Eigen::Vector3d> {
                       if (!context.model.Has(other)) return std::nullopt;
                       return context.host.CamFromWorld(other).Center();
                     });
}

}  // namespace

void CompleteFromPriors(const Context& context, Attempt* attempt) {
  const Query& query = attempt->query;
  const bool lacks_distance = attempt->refusal == Name(Verdict::kDistanceUndetermined) ||
                              attempt->refusal == Name(Verdict::kPlaneOnly);
  if (!lacks_distance || context.settings.locations.count(query.image) == 0 ||
      attempt->focal == Focal::kUnknown)
    return;
  const std::vector<LocatedCenter> others = Around(context, query.image);
  const std::optional<Measured> scale = MeasureScale(others);
  if (!scale) return;
  const Reference& reference = query.problem.references[0];
  const Eigen::Vector3d start = reference.cam_from_world.Center();
  const std::vector<Span> spans = SpansBetween(
      others, {{query.image, start, context.settings.locations.at(query.image)}}, *scale);

  CameraParams params = context.model.ParamsInUse();
  params[context.graph[query.image].info.camera] = query.params;
  const TwoViewGeometry geometry = EstimateTwoViewGeometry(
      UnprojectPair(context.database, context.graph, params, {query.references[0], query.image}),
      context.options);
  std::vector<Result> fitting;
  for (const TwoViewGeometry::Solution& solution : geometry.solutions) {
    const Pose at_unit = solution.pose * reference.cam_from_world;
    const Eigen::Vector3d direction = at_unit.Center() - start;
    const std::optional<Measured> length = FitLength(spans, direction);
    if (!geometry.has_direction || !length) continue;
    const double depth_ratio = length->value * solution.depths[0] / MedianDepth(reference);
    if (std::isfinite(depth_ratio) && std::abs(std::log(depth_ratio)) > std::log(kMaxDepthFactor)) {
      continue;
    }
    Result& result = fitting.emplace_back(CheckPose(
        query.problem, Pose::FromCenter(at_unit.rotation, start + length->value * direction),
        context.options));
    result.center_sigma = length->sigma;
    result.rotation_sigma_deg = solution.RotationSigma() / kRadPerDeg;
  }
  if (fitting.size() != 1) return;
  Result& result = fitting[0];
  if (result.num_inliers < context.options.min_inliers ||
      result.center_sigma > kMaxSigmaFromPriors ||
      result.rotation_sigma_deg > context.options.max_rotation_sigma_deg) {
    return;
  }
  result.verdict = Verdict::kAccepted;
  result.distance_source = DistanceSource::kPositionPriors;
  result.reason = Format("%d inliers, and a distance from the position priors", result.num_inliers);
  attempt->result = result;
  attempt->refusal.clear();
}

std::optional<SpansAcross> SpansFromPriors(const Context& context, const ImagePair& pair,
                                           const ModelCopy& other) {
  if (context.settings.locations.empty()) return std::nullopt;
  const std::vector<LocatedCenter> first = Around(context, pair.first);
  const std::vector<LocatedCenter> second =
      LocatedNear(pair.second, context.graph, context.settings.locations,
                  [&](ImageId id) -> std::optional<Eigen::Vector3d> {
                    if (!other.Has(id)) return std::nullopt;
                    return other.images.at(id).cam_from_world.Center();
                  });
  const std::optional<Measured> own = MeasureScale(first);
  const std::optional<Measured> others = MeasureScale(second);
  if (!own || !others) return std::nullopt;
  return SpansAcross{{own->value / others->value, std::hypot(own->sigma, others->sigma)},
                     SpansBetween(first, second, *own)};
}

}  // namespace semigen::internal
