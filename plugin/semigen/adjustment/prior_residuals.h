// What is known of the intrinsics apart from the matches. Internal.

#pragma once

#include <vector>

#include "semigen/adjustment/network.h"
#include "semigen/optim/residual.h"

namespace semigen::internal {

// The standard deviation that holds an unknown in place.
inline constexpr double kHeldSigma = 1e-7;

// On one unknown of a block of `size`.
Residual PriorOn(ResidualKind kind, double* block, int size, int index, double mean, double sigma);

// For the lenses, and for the zoom of each frame. `holds` says whether `held_at` counts.
std::vector<Residual> IntrinsicsResiduals(double zoom_sigma, bool holds, Network* network);

}  // namespace semigen::internal
