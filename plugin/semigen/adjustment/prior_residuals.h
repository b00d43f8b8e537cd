// What is known apart from the matches: positions, and the intrinsics. Internal.

#pragma once

#include <vector>

#include "semigen/adjustment/network.h"
#include "semigen/optim/residual.h"
#include "semigen/priors/positions.h"

namespace semigen::internal {

// The standard deviation that holds an unknown in place.
inline constexpr double kHeldSigma = 1e-7;

// The distance of each centre from its prior, under a similarity that is solved for too.
void AddPositionResiduals(const Locations& locations, Network* network,
                          std::vector<Residual>* residuals);

// For the lenses, and for the zoom of each frame. `holds` says whether `held_at` counts.
std::vector<Residual> IntrinsicsResiduals(double zoom_sigma, bool holds, Network* network);

}  // namespace semigen::internal
