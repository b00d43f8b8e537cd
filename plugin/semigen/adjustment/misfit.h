// How far the pairs of a solved network miss it, for their stated noise. Internal.
//
// This is Birge's ratio: the squares of the pairs' residuals over their redundancy. Pairs that
// disagree show errors that the noise model lacks, as of a rolling shutter or of false matches that
// fit. Those errors also move the poses in ways that leave no residual.

#pragma once

#include <vector>

#include "semigen/adjustment/network.h"
#include "semigen/optim/residual.h"

namespace semigen::internal {

// Two factors on variances, both at least 1.
struct Misfit {
  // For the matches, if they miss by more than all their noise. That is so in a model that is far
  // from its optimum, or has the wrong camera model.
  double of_matches = 1;
  // For the poses' bounds beyond that, if they miss by more than is usual.
  double of_bounds = 1;
};

Misfit MeasureMisfit(const Network& network, const std::vector<Residual>& residuals);

}  // namespace semigen::internal
