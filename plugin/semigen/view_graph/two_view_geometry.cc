#include "semigen/view_graph/two_view_geometry.h"

#include <algorithm>
#include <cmath>

#include "semigen/estimators/partial_estimates.h"
#include "semigen/geometry/triangulation.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// Verified matches are mostly right. A pair that needs more samples than this says nothing.
constexpr int kMaxIterations = 200;
// Enough to come across each of the poses that fit about as well.
constexpr int kMinIterations = 64;

Ray ToRay(const Bearing& bearing) {
  const double solid_angle = bearing.by_pixel.col(0).cross(bearing.by_pixel.col(1)).norm();
  return {bearing.ray, std::clamp(1 / std::sqrt(solid_angle), 1e-2, 1e8)};
}

double ParallaxRad(const BearingMatch& match, const Pose& pose) {
  return (pose.rotation * match.first.ray - match.second.ray).norm();
}

std::vector<BearingMatch> Inliers(const std::vector<BearingMatch>& matches, const Pose& pose,
                                  double max_error_px) {
  const std::vector<double> errors = EpipolarErrors(matches, pose);
  std::vector<BearingMatch> inliers;
  for (std::size_t i = 0; i < matches.size(); ++i) {
    const BearingMatch& match = matches[i];
    const bool is_far = ParallaxRad(match, pose) < max_error_px * match.first.by_pixel.norm();
    if (is_far || (std::abs(errors[i]) < max_error_px / 2 && DepthsOf(match, pose))) {
      inliers.push_back(match);
    }
  }
  return inliers;
}

TwoViewGeometry::Solution Describe(const std::vector<BearingMatch>& inliers, const Pose& start) {
  const auto [pose, sigma_px, covariance] = FitPairFactor(inliers, start);
  std::array<std::vector<double>, 2> depths;
  for (const BearingMatch& match : inliers) {
    const auto found = DepthsOf(match, pose);
    for (int side = 0; found && side < 2; ++side) depths[side].push_back((*found)[side]);
  }
  return {pose, covariance, {Median(depths[0]), Median(depths[1])}};
}

}  // namespace

PairRays UnprojectPair(const Database& database, const ViewGraph& graph, const CameraParams& params,
                       const PairId& pair) {
  const PairSample sample = SamplePair(database, pair.first, pair.second);
  if (sample.size() == 0) return {};
  const auto bearings = [&](ImageId image, int side) {
    const CameraId camera = graph[image].info.camera;
    return database.Bearings(graph.Camera(camera), params.at(camera), sample.pixels[side]);
  };
  return {Zip(bearings(pair.first, 0).data(), bearings(pair.second, 1).data(), sample.size()),
          sample.matches_per_sample};
}

std::optional<Eigen::Vector2d> DepthsOf(const BearingMatch& match, const Pose& pose) {
  const Eigen::Vector3d first = pose.rotation * match.first.ray;
  const Eigen::Vector2d depths(ClosestStep(first, match.second.ray, -pose.translation),
                               ClosestStep(match.second.ray, first, pose.translation));
  const bool is_in_front = depths.allFinite() && depths.minCoeff() > 0;
  if (!is_in_front) return std::nullopt;
  return depths;
}

double CountInliers(const PairRays& rays, const Pose& pose, double max_error_px) {
  return rays.matches_per_sample *
         static_cast<double>(Inliers(rays.matches, pose, max_error_px).size());
}

TwoViewGeometry EstimateTwoViewGeometry(const PairRays& rays, const EstimatorOptions& options) {
  TwoViewGeometry geometry;
  if (static_cast<int>(rays.matches.size()) < EstimatorOptions().min_inliers) return geometry;
  Problem problem{{Reference()}, {}};
  for (const BearingMatch& match : rays.matches) {
    problem.matches.push_back({ToRay(match.second), ToRay(match.first), 0, {}});
  }
  EstimatorOptions for_pairs;
  for_pairs.max_error_px = options.max_error_px;
  for_pairs.seed = options.seed;
  for_pairs.min_iterations = kMinIterations;
  for_pairs.max_iterations = kMaxIterations;
  for (const Result& result : EstimateTwoViewPoses(problem, for_pairs)) {
    const Pose pose{result.cam_from_world.rotation, result.cam_from_world.translation.normalized()};
    const std::vector<BearingMatch> inliers = Inliers(rays.matches, pose, options.max_error_px);
    if (2 * static_cast<int>(inliers.size()) < for_pairs.min_inliers) continue;
    geometry.solutions.push_back(Describe(inliers, pose));
    if (geometry.solutions.size() > 1) continue;
    std::vector<double> parallaxes;
    parallaxes.reserve(inliers.size());
    for (const BearingMatch& match : inliers) parallaxes.push_back(ParallaxRad(match, pose));
    geometry.num_inliers = rays.matches_per_sample * static_cast<double>(inliers.size());
    geometry.parallax_rad = Median(parallaxes);
    geometry.has_direction =
        geometry.parallax_rad > 2 * options.max_error_px * inliers[0].first.by_pixel.norm();
  }
  return geometry;
}

std::optional<TwoViewGeometry::Solution> FitNearestSolution(const PairRays& rays, const Pose& start,
                                                            const EstimatorOptions& options) {
  constexpr int kMaxSteps = 4;
  if (start.translation.isZero(0)) return std::nullopt;
  const double scale_px = options.max_error_px / 4;
  Random random(options.seed);
  const Pose drawn = SamplePoseNearby(rays.matches, start, scale_px, &random);
  const Pose pose = RefineRelativePose(rays.matches, drawn, scale_px, kMaxSteps, start).pose;
  const std::vector<BearingMatch> inliers = Inliers(rays.matches, pose, options.max_error_px);
  if (inliers.empty()) return std::nullopt;
  TwoViewGeometry::Solution solution = Describe(inliers, pose);
  solution.pose = pose;
  return solution;
}

}  // namespace semigen::internal
