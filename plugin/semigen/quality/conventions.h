// Recognizes a model whose poses are right, but were written down in another convention than
// COLMAP's, or with a placeholder for a camera. Internal.

#pragma once

#include <optional>

#include "semigen/quality/check.h"

namespace semigen::internal {

// Nothing if the model's largest pairs fit it as it is, or fit no other reading of it either.
std::optional<Finding> FindMisreading(const PairSource& source, const PosedImages& model);

}  // namespace semigen::internal
