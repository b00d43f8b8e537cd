// Reads position priors from a database of any version. Internal.

#pragma once

#include <string>

#include "semigen/priors/priors.h"

namespace semigen::internal {

PositionPriors ReadPositionPriors(const std::string& database_path);

}  // namespace semigen::internal
