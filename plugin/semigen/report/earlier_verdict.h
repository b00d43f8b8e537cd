// The report of a model that was adjusted to its own points, without its database. Internal.

#pragma once

#include "semigen/report/report_file.h"

namespace semigen::internal {

// A model's points agree with it even if it is folded, and they lack some of the matches. So the
// verdict and the statuses of `earlier`, which is the input's report or null, stand as long as the
// adjustment gives no cause against them. Its images that were left out stay listed.
void CarryVerdict(const Json& earlier, Json* report);

}  // namespace semigen::internal
