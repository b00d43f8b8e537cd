// The hybrid LO-RANSAC. Internal.

#pragma once

#include <vector>

#include "semigen/estimators/matches/match_set.h"
#include "semigen/estimators/problem.h"
#include "semigen/util/random.h"

namespace semigen::internal {

struct SearchResult {
  // Local optima, best first. Besides those that sampling ran into, they include the second pose of
  // the best one's homography, and the poses that disagreeing references would prefer.
  std::vector<Hypothesis> optima;
  int num_iterations = 0;
};

SearchResult Search(const MatchSet& set, const EstimatorOptions& options, Random* random);

// The opposite of IsSamePose, with the baseline from `anchor` to a.
bool AreDistinct(const Hypothesis& a, const Hypothesis& b, const Group& anchor);

}  // namespace semigen::internal
