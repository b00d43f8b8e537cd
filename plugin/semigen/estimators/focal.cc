#include "semigen/estimators/focal.h"

#include <cmath>
#include <utility>

#include "semigen/estimators/matches/match_set.h"
#include "semigen/estimators/matches/rays.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr int kMaxRepeats = 4;
// An estimate this rough still says which way to go.
constexpr double kRoughSigma = 1;
// Other starts are tried unless this share of the matches agree already.
constexpr double kMostMatches = 0.8;
constexpr double kOtherStart = 1.7;
// A prior stands if the estimate is within this fraction of it, or three standard deviations.
constexpr double kPriorTolerance = 0.1;

// Swaps in `rays`. Returns whether they differ from what a pinhole's would be.
bool Refocus(const std::vector<Ray>& rays, double focal_scale, Problem* problem) {
  constexpr double kNoticeablePx = 0.3;
  bool differ = false;
  for (std::size_t i = 0; i < rays.size(); ++i) {
    Ray& ray = problem->matches[i].query;
    ray.direction = Refocused(ray.direction, focal_scale).normalized();
    if (!Exists(rays[i])) continue;
    differ |= (rays[i].direction - ray.direction).norm() * rays[i].pixels_per_rad > kNoticeablePx;
    ray = rays[i];
  }
  return differ;
}

// From a problem whose rays already have the focal scale `applied`.
Result FollowFocal(Problem problem, double applied, const RaysAtFocal& rays_at,
                   const EstimatorOptions& options) {
  problem.estimate_focal = true;
  Result result = EstimatePose(problem, options);
  for (int repeat = 0;
       repeat < kMaxRepeats && result.focal_sigma < kRoughSigma && result.num_inliers > 0;
       ++repeat) {
    if (!Refocus(rays_at(applied * result.focal_scale), result.focal_scale, &problem)) break;
    applied *= result.focal_scale;
    result = EstimatePose(problem, options);
  }
  result.focal_scale *= applied;
  return result;
}

// A fisheye at half its focal length is too unlike a pinhole to start from.
Result EstimateFreeFocal(const Problem& problem, const RaysAtFocal& rays_at,
                         const EstimatorOptions& options) {
  Result best = FollowFocal(problem, 1, rays_at, options);
  for (const double start : {kOtherStart, 1 / kOtherStart}) {
    if (best.Accepted() || best.num_inliers > kMostMatches * problem.matches.size()) break;
    Problem refocused = problem;
    if (!Refocus(rays_at(start), start, &refocused)) break;
    Result result = FollowFocal(std::move(refocused), start, rays_at, options);
    if (result.num_inliers > best.num_inliers) best = std::move(result);
  }
  return best;
}

}  // namespace

Result EstimatePoseAndFocal(Problem problem, Focal focal, const RaysAtFocal& rays_at,
                            const EstimatorOptions& options) {
  problem.estimate_focal = false;
  if (focal == Focal::kKnown) return EstimatePose(problem, options);
  if (focal == Focal::kUnknown) return EstimateFreeFocal(problem, rays_at, options);
  Result with_prior = EstimatePose(problem, options);
  Result free = EstimateFreeFocal(problem, rays_at, options);
  const bool informative = free.focal_sigma <= options.max_focal_sigma ||
                           free.num_inliers > (1 + kPriorTolerance) * with_prior.num_inliers;
  const bool prior_is_wrong =
      informative && free.num_inliers >= with_prior.num_inliers &&
      std::abs(std::log(free.focal_scale)) > std::fmax(kPriorTolerance, 3 * free.focal_sigma);
  const bool only_free_works =
      free.Accepted() && !with_prior.Accepted() && free.num_inliers > with_prior.num_inliers;
  return prior_is_wrong || only_free_works ? free : with_prior;
}

}  // namespace semigen::internal
