// Finishes the best pose and puts it to the test of criteria.h. Internal.

#pragma once

#include <string>

#include "semigen/estimators/acceptance/support.h"
#include "semigen/estimators/acceptance/uncertainty.h"
#include "semigen/estimators/ransac/search.h"

namespace semigen::internal {

struct Decision {
  Verdict verdict = Verdict::kTooFewInliers;
  std::string reason;
  Hypothesis pose;
  Support support;
  std::optional<Uncertainty> uncertainty;
  DistanceSource distance_source = DistanceSource::kNone;
};

// `search` has at least one optimum.
Decision Decide(const MatchSet& set, const SearchResult& search, const EstimatorOptions& options,
                Random* random);

}  // namespace semigen::internal
