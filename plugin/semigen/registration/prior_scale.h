// Uses position priors where the matches leave a distance open, and never against them. Internal.

#pragma once

#include <optional>

#include "semigen/model/crossing.h"
#include "semigen/registration/attempts.h"

namespace semigen::internal {

// Accepts a refused attempt if its matches give a direction, and the priors a distance.
void CompleteFromPriors(const Context& context, Attempt* attempt);

// For the model and another, around a pair between them.
std::optional<SpansAcross> SpansFromPriors(const Context& context, const ImagePair& pair,
                                           const ModelCopy& other);

}  // namespace semigen::internal
