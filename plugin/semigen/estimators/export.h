// From the MatchSet's world back to the caller's. Internal.

#pragma once

#include "semigen/estimators/acceptance/support.h"
#include "semigen/estimators/problem.h"

namespace semigen::internal {

// A refusal with no pose and no inliers.
Result EmptyResult(const Problem& problem);

// The pose, plane and inliers.
void Export(const MatchSet& set, const Hypothesis& pose, const Support& support, Result* result);

}  // namespace semigen::internal
