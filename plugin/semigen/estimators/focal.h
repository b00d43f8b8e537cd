// Estimation for a camera whose focal length may be unknown or wrong. Internal.

#pragma once

#include <functional>
#include <vector>

#include "semigen/estimators/estimator.h"

namespace semigen::internal {

enum class Focal {
  kKnown,
  kPrior,    // Used unless the matches clearly call for another.
  kUnknown,  // The camera holds a guess.
};

// The query's rays, one for each match, with its focal length multiplied by `focal_scale`.
using RaysAtFocal = std::function<std::vector<Ray>(double focal_scale)>;

// The estimator can change a focal length only as a pinhole would. With distortion or a fisheye
// that is approximate, so a large change is made in the camera and the estimate is repeated.
// The result's focal_scale is relative to the problem's rays.
Result EstimatePoseAndFocal(Problem problem, Focal focal, const RaysAtFocal& rays_at,
                            const EstimatorOptions& options);

}  // namespace semigen::internal
