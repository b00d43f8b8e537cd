#include "semigen/estimators/estimator.h"

#include "semigen/estimators/acceptance/acceptance.h"
#include "semigen/estimators/export.h"
#include "semigen/estimators/matches/match_set.h"
#include "semigen/estimators/matches/validation.h"
#include "semigen/estimators/ransac/search.h"
#include "semigen/util/text.h"

namespace semigen {

Result EstimatePose(const Problem& problem, const EstimatorOptions& options) {
  internal::Validate(options);
  internal::Validate(problem);
  const internal::MatchSet set(problem, options);
  Result result = internal::EmptyResult(problem);
  if (set.num_matches < options.min_inliers) {
    result.verdict = Verdict::kTooFewMatches;
    result.reason = internal::Format("%d distinct matches, and %d are needed", set.num_matches,
                                     options.min_inliers);
    return result;
  }
  if (set.groups.size() == 1 && set.with_point.empty() && set.on_surface.empty()) {
    result.verdict = Verdict::kDistanceUndetermined;
    result.reason = "all matches are to one reference, and no plane or 3D point makes up for it";
    return result;
  }

  internal::Random random(options.seed);
  const internal::SearchResult search = internal::Search(set, options, &random);
  result.num_iterations = search.num_iterations;
  if (search.optima.empty()) {
    result.verdict = Verdict::kTooFewInliers;
    result.reason = "no sample of the matches gives a pose";
    return result;
  }
  const internal::Decision decision = internal::Decide(set, search, options, &random);
  result.verdict = decision.verdict;
  result.reason = decision.reason;
  result.distance_source = decision.distance_source;
  internal::Export(set, decision.pose, decision.support, &result);
  if (const auto& uncertainty = decision.uncertainty) {
    result.covariance = uncertainty->covariance;
    result.covariance.middleRows<3>(internal::kCenterAt) *= set.unit;
    result.covariance.middleCols<3>(internal::kCenterAt) *= set.unit;
    result.center_sigma = uncertainty->center_sigma;
    result.rotation_sigma_deg = uncertainty->rotation_sigma_deg;
    result.focal_sigma = uncertainty->focal_sigma;
  }
  return result;
}

}  // namespace semigen
