// Reads position priors from a database of any version. Internal.
#pragma once

#include "semigen/priors/priors.h"
#include "semigen/util/sql.h"

namespace semigen::internal {

// COLMAP's own readers know one layout each, and none of them migrates that of 3.9 and before.
PositionPriors ReadPositionPriors(const RunQuery& run);

}  // namespace semigen::internal
