#include "semigen/estimators/estimator.h"

#include "semigen/estimators/acceptance.h"
#include "semigen/estimators/export.h"
#include "semigen/estimators/match_set.h"
#include "semigen/estimators/search.h"
#include "semigen/estimators/text.h"
#include "semigen/estimators/validation.h"

namespace semigen {

const char* Name(Verdict verdict) {
  switch (verdict) {
    case Verdict::kAccepted:
      return "accepted";
    case Verdict::kTooFewMatches:
      return "too_few_matches";
    case Verdict::kTooFewInliers:
      return "too_few_inliers";
    case Verdict::kDistanceUndetermined:
      return "distance_undetermined";
    case Verdict::kRotationUndetermined:
      return "rotation_undetermined";
    case Verdict::kFocalUndetermined:
      return "focal_undetermined";
    case Verdict::kAmbiguous:
      return "ambiguous";
    case Verdict::kContradictsPoints:
      return "contradicts_points";
    case Verdict::kPlaneOnly:
      return "plane_only";
  }
  return "unknown";
}

const char* Name(DistanceSource source) {
  switch (source) {
    case DistanceSource::kNone:
      return "none";
    case DistanceSource::kReferences:
      return "references";
    case DistanceSource::kPoints:
      return "points";
    case DistanceSource::kSharedPlane:
      return "shared_plane";
    case DistanceSource::kModelPlane:
      return "model_plane";
  }
  return "unknown";
}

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
  if (set.groups.size() == 1 && set.with_point.empty() && set.lifted.empty()) {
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
    result.covariance.middleRows<3>(internal::kCenterAt) *= set.scale;
    result.covariance.middleCols<3>(internal::kCenterAt) *= set.scale;
    result.center_sigma = uncertainty->center_sigma;
    result.rotation_sigma_deg = uncertainty->rotation_sigma_deg;
    result.focal_sigma = uncertainty->focal_sigma;
  }
  return result;
}

}  // namespace semigen
