#include "semigen/estimators/similarity.h"

#include "semigen/estimators/joining/decision.h"

namespace semigen {

SimilarityResult EstimateSimilarity(const SimilarityProblem& problem,
                                    const EstimatorOptions& options) {
  return internal::DecideSimilarity(problem, std::nullopt, options);
}

}  // namespace semigen
