// Solves the network. Internal.
//
// No cost calls the host. Each round takes the keypoints' rays and derivatives from it, measures
// the noise, and then solves with those.

#pragma once

#include <set>
#include <vector>

#include "semigen/adjustment/network.h"
#include "semigen/optim/residual.h"

namespace semigen::internal {

// What focusing does to the focal length of a lens that does not zoom.
inline constexpr double kFocusSigma = 0.001;

struct Freedom {
  double zoom_sigma;
  bool is_draft = false;  // A draft will be solved again, and so stops sooner.
  std::vector<int> fixed_frames = {};
  bool is_resumed = false;  // From another solution, which has closed what gaps it could.
  bool has_datum = true;
};

// The residuals at some values of a network's unknowns. They refer to it.
struct Linearization {
  Unknowns unknowns;
  Batches tracks;
  std::vector<Residual> others;
  std::vector<Residual> of_intrinsics;  // The priors of the lenses and the zooms.
};

Linearization Linearize(const PairSource& source, const Freedom& freedom, Network* network);
// Replaces the priors on the intrinsics with ones that hold none of them.
void FreeIntrinsics(double zoom_sigma, Network* network, Linearization* linearization);

// The usual loss would let go of a pair that the model misses, or of a surface that two pairs put
// at different depths. One that `closes_gaps` does not.
Batches BatchesOf(const Linearization& linearization, bool closes_gaps);

struct LastRound {
  Linearization linearization;
  std::set<ImageId> unconverged;  // The images that still moved, if the rounds ran out.
};
LastRound SolveNetwork(const PairSource& source, const Freedom& freedom, Network* network);

// Only the datum, with the poses and the cameras held. After an adjustment, that is its own datum.
void SolveDatum(const Database& database, Network* network);

// Null is the square.
const ceres::LossFunction* LossOfKind(ResidualKind kind);

}  // namespace semigen::internal
