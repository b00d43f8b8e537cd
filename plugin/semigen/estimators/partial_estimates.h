// Parts of the estimator that registration needs on their own. Internal.

#pragma once

#include <vector>

#include "semigen/estimators/estimator.h"

namespace semigen::internal {

// The inliers of a given pose. The verdict is not set.
Result CheckPose(const Problem& problem, const Pose& cam_from_world,
                 const EstimatorOptions& options);

// For a problem with one reference: the two-view geometries that fit its matches, at an arbitrary
// scale, best first. A flat scene gives two. The verdict is not set.
std::vector<Result> EstimateTwoViewPoses(const Problem& problem, const EstimatorOptions& options);

}  // namespace semigen::internal
