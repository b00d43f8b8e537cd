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
// One pair can fix the scales if it has 3D points on both sides. But nothing would show if it were
// false, so that takes a caller who says so in the images' statuses.
SimilarityResult DecideSimilarity(const SimilarityProblem& problem,
                                  const std::optional<SpansAcross>& priors,
                                  const EstimatorOptions& options,
                                  bool may_rest_on_one_pair = false);

}  // namespace semigen::internal
