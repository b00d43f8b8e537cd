// Checks of the estimator's input. Each throws std::invalid_argument. Internal.

#pragma once

#include "semigen/estimators/similarity_problem.h"

namespace semigen::internal {

void Validate(const EstimatorOptions& options);
void Validate(const Problem& problem);
void Validate(const SimilarityProblem& problem);

}  // namespace semigen::internal
