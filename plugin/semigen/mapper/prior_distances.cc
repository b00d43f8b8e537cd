#include "semigen/mapper/prior_distances.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "semigen/estimators/partial_estimates.h"
#include "semigen/geometry/linear_algebra.h"
#include "semigen/util/statistics.h"
#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// A fix that is off along the line of travel agrees with every distance. It shows in the depth that
// it gives the matches, which is then far from that of the reference's own points.
constexpr double kMaxDepthFactor = 1.5;
constexpr std::size_t kNearbyLocated = 10;
// A reconstruction's own distances are off by about this share.
constexpr double kModelDistanceSigma = 0.02;
// A margin that a prior's stated noise never reaches.
constexpr double kOutlierSigmas = 4;

Measured DistanceBetween(const Location& a, const Location& b) {
  const Eigen::Vector3d between = b.position - a.position;
  const double variance = between.dot((a.covariance + b.covariance) * between);
  return {between.norm(), std::sqrt(variance) / between.squaredNorm()};
}

struct LocatedCenter {
  Eigen::Vector3d center;  // In the model.
  Location prior;
};

// Some of the model's images with priors, the fewest pairs away from `start` first.
std::vector<LocatedCenter> LocatedNear(const Scene& scene, const Model& model, ImageId start) {
  const Locations& locations = scene.locations;
  std::vector<LocatedCenter> found;
  std::vector<ImageId> queue = {start};
  std::set<ImageId> seen = {start};
  for (std::size_t next = 0; next < queue.size() && found.size() < kNearbyLocated; ++next) {
    const ImageId image = queue[next];
    if (model.Has(image) && locations.count(image) > 0)
      found.push_back({model.poses.at(image).Center(), locations.at(image)});
    for (const ImageId reference : model.References(image)) {
      if (seen.insert(reference).second) queue.push_back(reference);
    }
  }
  return found;
}

// The model's units for each of the priors'. It takes two images.
std::optional<Measured> MeasureScale(const std::vector<LocatedCenter>& images) {
  std::vector<Measured> ratios;
  for (std::size_t b = 1; b < images.size(); ++b) {
    for (std::size_t a = 0; a < b; ++a) {
      const Measured distance = DistanceBetween(images[a].prior, images[b].prior);
      const double ratio = (images[a].center - images[b].center).norm() / distance.value;
      if (std::isnormal(ratio) && distance.sigma > 0) ratios.push_back({ratio, distance.sigma});
    }
  }
  if (ratios.empty()) return std::nullopt;
  std::sort(ratios.begin(), ratios.end(), [](Measured a, Measured b) { return a.value < b.value; });
  // The median leaves out the outliers, and the mean of the others has their full weight.
  const double median = ratios[ratios.size() / 2].value;
  double sum = 0;
  double weights = 0;
  for (const Measured& ratio : ratios) {
    const double sigma = std::hypot(ratio.sigma, kModelDistanceSigma);
    if (std::abs(std::log(ratio.value / median)) > kOutlierSigmas * sigma) continue;
    sum += std::log(ratio.value) / Square(sigma);
    weights += 1 / Square(sigma);
  }
  // Each image takes part in all its pairs.
  const double repeats = static_cast<double>(images.size()) / 2;
  return Measured{std::exp(sum / weights), std::sqrt(repeats / weights)};
}

// From each of `first` to each of `second`. `scale` is that of `first`.
std::vector<Span> SpansBetween(const std::vector<LocatedCenter>& first,
                               const std::vector<LocatedCenter>& second, const Measured& scale) {
  std::vector<Span> spans;
  for (const LocatedCenter& a : first) {
    for (const LocatedCenter& b : second) {
      const Measured distance = DistanceBetween(a.prior, b.prior);
      if (!(distance.sigma > 0)) continue;
      const double length = scale.value * distance.value;
      spans.push_back(
          {{a.center, b.center}, length, length * std::hypot(distance.sigma, scale.sigma)});
    }
  }
  return spans;
}

double MedianDepth(const Reference& reference) {
  std::vector<double> depths;
  depths.reserve(reference.points.size());
  for (const Eigen::Vector3d& point : reference.points) {
    depths.push_back((reference.cam_from_world * point).norm());
  }
  return Median(depths);
}

}  // namespace

std::optional<Result> EstimateWithPriors(const Scene& scene, const Model& model,
                                         const Query& query) {
  const auto prior = scene.locations.find(query.image);
  if (prior == scene.locations.end()) return std::nullopt;
  const std::vector<LocatedCenter> others = LocatedNear(scene, model, query.image);
  const std::optional<Measured> scale = MeasureScale(others);
  if (!scale) return std::nullopt;

  const Reference& reference = query.problem.references[0];
  const Eigen::Vector3d start = reference.cam_from_world.Center();
  const std::vector<Span> spans = SpansBetween(others, {{start, prior->second}}, *scale);
  CameraParams params = model.params;
  params[scene.graph[query.image].info.camera] = query.params;
  const TwoViewGeometry geometry = EstimateTwoViewGeometry(
      UnprojectPair(scene.database, scene.graph, params, {query.references[0], query.image}),
      scene.options);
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
        scene.options));
    result.center_sigma = length->sigma;
    result.rotation_sigma_deg = solution.RotationSigma() / kRadPerDeg;
  }
  if (fitting.size() != 1) return std::nullopt;
  Result& result = fitting[0];
  if (result.num_inliers < scene.options.min_inliers || result.center_sigma > kMaxSigmaFromPriors ||
      result.rotation_sigma_deg > scene.options.max_rotation_sigma_deg) {
    return std::nullopt;
  }
  result.verdict = Verdict::kAccepted;
  result.distance_source = DistanceSource::kPositionPriors;
  result.reason = Format("%d inliers, and a distance from the position priors", result.num_inliers);
  return result;
}

std::optional<SpansAcross> SpansFromPriors(const Scene& scene, const Model& first,
                                           const Model& second, const ImagePair& pair) {
  if (scene.locations.empty()) return std::nullopt;
  const std::vector<LocatedCenter> near = LocatedNear(scene, first, pair.first);
  const std::vector<LocatedCenter> far = LocatedNear(scene, second, pair.second);
  const std::optional<Measured> own = MeasureScale(near);
  const std::optional<Measured> others = MeasureScale(far);
  if (!own || !others) return std::nullopt;
  return SpansAcross{{own->value / others->value, std::hypot(own->sigma, others->sigma)},
                     SpansBetween(near, far, *own)};
}

}  // namespace semigen::internal
