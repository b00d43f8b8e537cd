// Second thoughts about an image that we placed. Internal.

#pragma once

#include <optional>
#include <string>

#include "semigen/registration/gathering.h"

namespace semigen::internal {

// Estimates a registered image again, from all the neighbours that it has by now. Says why it
// should leave the model, if they put it elsewhere or cannot agree.
std::optional<std::string> FindContradiction(const Host& host, const Gatherer& gatherer,
                                             const ViewGraph& graph,
                                             const EstimatorOptions& options, ImageId image);

}  // namespace semigen::internal
