// The reprojection errors of tracks, with their points eliminated. Internal.
//
// A track has the rows A by its frames and lenses, and B by its point. With B'B = L L' and
// W = A'B L^-T, it adds A'A - W W' to the normal equations. That is its Schur complement.

#pragma once

#include <vector>

#include "semigen/adjustment/network.h"
#include "semigen/optim/residual.h"

namespace semigen::internal {

// All the tracks that exist. Their batches refer to the network, and keep its points fitted.
Batches TracksInBatches(Network* network, const Unknowns& unknowns);

// Some of them, with their variances multiplied by a factor. These batches move no point.
Batches TracksInBatches(const Network& network, const Unknowns& unknowns,
                        const std::vector<int>& tracks, double variance_factor);

}  // namespace semigen::internal
