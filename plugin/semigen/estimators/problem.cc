#include "semigen/estimators/problem.h"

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
    case DistanceSource::kPositionPriors:
      return "position_priors";
  }
  return "unknown";
}

}  // namespace semigen
