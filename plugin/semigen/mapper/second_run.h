// A second run, for when COLMAP's model has proved a bad start. Internal.
//
// A seed can be slightly bent and still agree with its own pairs. That shows only when the model
// has grown from it and a loop does not close, and by then the false link may be the stronger.
#pragma once

#include <functional>

#include "semigen/mapper/job.h"

namespace semigen::internal {

// Returns `first`, unless its largest model grew from one of COLMAP's and is broken or bent. Then
// `map_without_seeds` is called, and its result is taken if it is sound, leaves no conflict open,
// and lacks no more images than the check has blamed.
Mapping RetryWithoutSeeds(Mapping first, const std::function<Mapping()>& map_without_seeds,
                          const Log& log);

}  // namespace semigen::internal
