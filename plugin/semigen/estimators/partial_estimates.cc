#include "semigen/estimators/partial_estimates.h"

#include <algorithm>
#include <cmath>

#include "semigen/estimators/export.h"
#include "semigen/estimators/matches/validation.h"
#include "semigen/estimators/ransac/search.h"
#include "semigen/estimators/refinement/refinement.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

// In forward motion, matches near the epipole also fit cameras that face each other across a scene
// between them. Features are hardly ever matched from so far round.
bool IsSeenFromFarApart(const Hypothesis& pose, const Group& group) {
  constexpr double kMaxParallaxRad = 70 * kRadPerDeg;
  std::vector<double> cosines(group.sample_size);
  for (int i = 0; i < group.sample_size; ++i) {
    const RayMatch match = group.AsRayMatch(i);
    cosines[i] = match.query.dot(pose.rotation * match.direction);
  }
  return Median(cosines) < std::cos(kMaxParallaxRad);
}

}  // namespace

Result CheckPose(const Problem& problem, const Pose& cam_from_world,
                 const EstimatorOptions& options) {
  Validate(problem);
  const MatchSet set(problem, options);
  Result result = EmptyResult(problem);
  if (set.groups.empty()) return result;
  Hypothesis pose;
  pose.rotation = cam_from_world.rotation;
  pose.center = (cam_from_world.Center() - set.origin) / set.unit;
  Export(set, pose, MeasureSupport(set, pose), &result);
  return result;
}

std::vector<Result> EstimateTwoViewPoses(const Problem& problem, const EstimatorOptions& options) {
  constexpr double kAsGood = 0.9;
  Validate(problem);
  const MatchSet set(problem, options);
  Random random(options.seed);
  const std::vector<Hypothesis> optima = Search(set, options, &random).optima;
  std::vector<Hypothesis> kept;
  std::vector<Result> results;
  for (const Hypothesis& optimum : optima) {
    if (optimum.score < kAsGood * optima[0].score) break;
    const Support support = MeasureSupport(set, optimum);
    if (support.num_inliers < options.min_inliers) continue;
    Hypothesis pose = RefineFully(
        PoseCost(set, optimum, support.errors, support.evidence, {support.noise_px}), optimum);
    pose.center.normalize();  // The reference is the origin.
    const auto same = [&](const Hypothesis& other) {
      return !AreDistinct(pose, other, set.groups[0]);
    };
    if (IsSeenFromFarApart(pose, set.groups[0])) continue;
    if (std::any_of(kept.begin(), kept.end(), same)) continue;
    kept.push_back(pose);
    Export(set, pose, MeasureSupport(set, pose), &results.emplace_back(EmptyResult(problem)));
  }
  return results;
}

}  // namespace semigen::internal
