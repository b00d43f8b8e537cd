// Reads position priors from a database of any version. Internal.

#pragma once

#include <map>
#include <string>

#include "semigen/adjustment/positions.h"

namespace semigen::internal {

std::map<ImageId, PositionPrior> ReadPositionPriors(const std::string& database_path);

}  // namespace semigen::internal
