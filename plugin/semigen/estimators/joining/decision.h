// Chooses a similarity between two reconstructions, or refuses. Internal.
//
// The tests are those of acceptance/criteria.h, in the same order and with its thresholds. Support
// has one more demand. A single pair may be false in a way that no depth shows, such as a poster
// that hangs in two rooms, so a second pair or the position priors must agree with it.

#pragma once

#include <optional>

#include "semigen/estimators/joining/spans.h"
#include "semigen/estimators/similarity_problem.h"

namespace semigen::internal {

// The priors have a say only where the matches leave the scales open.
SimilarityResult DecideSimilarity(const SimilarityProblem& problem,
                                  const std::optional<SpansAcross>& priors,
                                  const EstimatorOptions& options);

}  // namespace semigen::internal
