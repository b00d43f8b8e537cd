// Keeps the verdict from outrunning the statuses. Internal.
//
// A model may have no one fault that can be named, and still lack what a right one would have.

#pragma once

#include <optional>

#include "semigen/quality/check.h"

namespace semigen::internal {

// For a check that has its pairs and its statuses. It finds a model that rejects many pairs and
// has too few verified images to show them false, or one whose cycles confirm nothing.
std::optional<Finding> FindLackOfConfirmation(const Check& check);

}  // namespace semigen::internal
