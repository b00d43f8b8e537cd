// Places one image among references that stay as they are, and finds its camera. Internal.
#pragma once

#include "semigen/estimators/focal.h"
#include "semigen/mapper/job.h"

namespace semigen::internal {

enum class CameraSource {
  kOwn,        // The query's, perhaps with another focal length.
  kEstimated,  // The same, with a distortion that its matches call for.
  kBorrowed,   // One that several references share.
};

struct Localization {
  Result result;  // If it is a refusal, the rest says nothing.
  CameraInfo camera;
  CameraSource camera_source = CameraSource::kOwn;
  Status status = Status::kUndetermined;
  Cause cause = Cause::kNone;
  // At 95%. The centre's is in the references' units.
  double center_bound = 0;
  double rotation_bound_deg = 0;
};

// Each pair of the database has the query in it, and no reference has the query's camera. That
// counts as calibrated if it has a distortion, may not get one, or is a pinhole with a focal prior.
// Throws std::invalid_argument as EstimatePose does.
Localization Localize(const Database& database, ImageId query, Focal focal, const Poses& references,
                      const std::map<ImageId, std::vector<Eigen::Vector3d>>& points,
                      const EstimatorOptions& options);

}  // namespace semigen::internal
