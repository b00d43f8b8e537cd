// Turns a minimal solution, often degrees off, into the best pose near it. Internal.

#pragma once

#include "semigen/estimators/matches/match_set.h"
#include "semigen/util/random.h"

namespace semigen::internal {

// Works on the sample. The result is scored, and no worse than `start`.
Hypothesis OptimizeLocally(const MatchSet& set, const Hypothesis& start, Random* random);

}  // namespace semigen::internal
