// The hybrid LO-RANSAC. Internal.

#pragma once

#include <vector>

#include "semigen/estimators/matches/match_set.h"
#include "semigen/estimators/problem.h"
#include "semigen/util/random.h"

namespace semigen::internal {

struct SearchResult {
  // Local optima, best first. Besides those that sampling ran into, they include the best pose's
  // planar twin and the poses that references which disagree with it would prefer.
  std::vector<Hypothesis> optima;
  int num_iterations = 0;
};

SearchResult Search(const MatchSet& set, const EstimatorOptions& options, Random* random);

// Whether two poses are too far apart to be estimates of the same one.
bool AreDistinct(const Hypothesis& a, const Hypothesis& b, const Group& anchor);

}  // namespace semigen::internal
