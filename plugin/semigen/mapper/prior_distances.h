// Uses position priors where the matches leave a distance open, and never against them. Internal.
//
// The adjustment has the priors too, but it refines a pose and cannot find one. Without this, a
// flight whose pairs share no point and no plane stops at two images.
#pragma once

#include <optional>

#include "semigen/estimators/joining/spans.h"
#include "semigen/mapper/gathering.h"

namespace semigen::internal {

// An accepted pose, if the matches give a direction and the priors a distance.
std::optional<Result> EstimateWithPriors(const Scene& scene, const Model& model,
                                         const Query& query);

// For two models, around a pair from the first to the second.
std::optional<SpansAcross> SpansFromPriors(const Scene& scene, const Model& first,
                                           const Model& second, const ImagePair& pair);

}  // namespace semigen::internal
