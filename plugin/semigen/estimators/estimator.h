// Estimates the pose of one image from its matches to registered images, the references. Public.
//
// The references act as one generalized camera. Matches to any one of them give a two-view
// geometry: the rotation and the direction of travel. The scale needs more: references that are not
// in line with the query, 3D points, or a plane. EstimatePose looks for all of these, and refuses
// when none is there. See docs/method.md.

#pragma once

#include "semigen/estimators/problem.h"

namespace semigen {

// Throws std::invalid_argument, naming the cause, for malformed input or options and for a problem
// beyond the limits in problem.h. Keeps no state, so any number of threads may call it.
Result EstimatePose(const Problem& problem, const EstimatorOptions& options = {});

}  // namespace semigen
