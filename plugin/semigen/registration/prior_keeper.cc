#include "semigen/registration/prior_keeper.h"

#include <cmath>
#include <utility>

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

}  // namespace

std::vector<LocatedCenter> PriorKeeper::Around(ImageId image) const {
  return LocatedNear(image, context_.graph, locations_,
                     [&](ImageId other) -> std::optional<Eigen::Vector3d> {
                       if (!context_.model.Has(other)) return std::nullopt;
                       return context_.host.CamFromWorld(other).Center();
                     });
}

void PriorKeeper::Complete(Attempt* attempt) const {
  const Query& query = attempt->query;
  const bool lacks_distance = attempt->refusal == Name(Verdict::kDistanceUndetermined) ||
                              attempt->refusal == Name(Verdict::kPlaneOnly);
  if (!lacks_distance || !Holds(query.image) || attempt->focal == Focal::kUnknown) return;
  const std::vector<LocatedCenter> others = Around(query.image);
  const std::optional<Measured> scale = MeasureScale(others);
  if (!scale) return;
  const Reference& reference = query.problem.references[0];
  const Eigen::Vector3d start = reference.cam_from_world.Center();
  const std::vector<Span> spans =
      SpansBetween(others, {{query.image, start, locations_.at(query.image)}}, *scale);

  CameraParams params = context_.model.ParamsInUse();
  params[context_.graph[query.image].info.camera] = query.params;
  const TwoViewGeometry geometry = EstimateTwoViewGeometry(
      UnprojectPair(context_.database, context_.graph, params, {query.references[0], query.image}),
      context_.options);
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
        context_.options));
    result.center_sigma = length->sigma;
    result.rotation_sigma_deg = solution.RotationSigma() / kRadPerDeg;
  }
  if (fitting.size() != 1) return;
  Result& result = fitting[0];
  if (result.num_inliers < context_.options.min_inliers ||
      result.center_sigma > kMaxSigmaFromPriors ||
      result.rotation_sigma_deg > context_.options.max_rotation_sigma_deg) {
    return;
  }
  result.verdict = Verdict::kAccepted;
  result.distance_source = DistanceSource::kPositionPriors;
  result.reason = Format("%d inliers, and a distance from the position priors", result.num_inliers);
  attempt->result = result;
  attempt->refusal.clear();
}

void PriorKeeper::Review(ImageId image) {
  if (locations_.count(image) == 0) return;
  const std::vector<LocatedCenter> images = Around(image);
  const std::vector<bool> wild = FindWild(images);
  for (std::size_t i = 0; i < images.size(); ++i) {
    const ImageId id = images[i].image;
    if (wild[i] != Holds(id)) continue;
    context_.host.Log(context_.graph.Label(id) + (wild[i]
                                                      ? ": the matches rule out its position prior"
                                                      : ": its position prior counts again"));
    context_.host.SetPositionPrior(
        id, wild[i] ? Eigen::Vector3d::Constant(NAN) : images[i].prior.position);
    if (wild_.erase(id) == 0) wild_.insert(id);
  }
}

void PriorKeeper::Restore() {
  for (const ImageId image : std::exchange(wild_, {})) {
    context_.host.SetPositionPrior(image, locations_.at(image).position);
  }
}

std::optional<SpansAcross> PriorKeeper::Across(const ImagePair& pair,
                                               const ModelCopy& other) const {
  if (locations_.empty()) return std::nullopt;
  const std::vector<LocatedCenter> first = Around(pair.first);
  const std::vector<LocatedCenter> second = LocatedNear(
      pair.second, context_.graph, locations_, [&](ImageId id) -> std::optional<Eigen::Vector3d> {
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
