// Looks for a second pose that the matches support about as well as the best. Internal.

#pragma once

#include <optional>
#include <string>
#include <vector>

#include "semigen/estimators/acceptance/support.h"
#include "semigen/util/random.h"

namespace semigen::internal {

// Tries the other local optima and other scales. Describes the first that the best pose does not
// clearly beat.
std::optional<std::string> FindAmbiguity(const MatchSet& set, const Hypothesis& best,
                                         const Support& support,
                                         const std::vector<Hypothesis>& optima, Random* random);

}  // namespace semigen::internal
