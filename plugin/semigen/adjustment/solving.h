// Solves the network in Ceres. Internal.
//
// No cost calls the host. Each round takes the keypoints' rays and derivatives from it, measures
// the noise, and then solves with those.

#pragma once

#include <vector>

#include "semigen/adjustment/network.h"
#include "semigen/adjustment/positions.h"
#include "semigen/adjustment/residual.h"

namespace semigen::internal {

struct Freedom {
  bool may_zoom = true;
  std::vector<int> fixed_frames = {};
};

// Returns the residuals of the last round, which refer to `network`.
std::vector<Residual> SolveNetwork(const PairSource& source, const Locations& locations,
                                   const Freedom& freedom, Network* network);

// The share of its weight that a residual of this squared size keeps.
double RobustWeight(Evidence kind, double square);

}  // namespace semigen::internal
