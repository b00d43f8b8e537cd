// Solves the network. Internal.
//
// No cost calls the host. Each round takes the keypoints' rays and derivatives from it, measures
// the noise, and then solves with those.

#pragma once

#include <set>
#include <vector>

#include "semigen/adjustment/network.h"
#include "semigen/optim/residual.h"
#include "semigen/priors/positions.h"

namespace semigen::internal {

// What focusing does to the focal length of a lens that does not zoom, and what zooming does.
inline constexpr double kFocusSigma = 0.001;
inline constexpr double kFreeZoomSigma = 0.1;

struct Freedom {
  double zoom_sigma;
  bool is_draft = false;  // A draft will be solved again, and so stops sooner.
  std::vector<int> fixed_frames = {};
  bool is_resumed = false;  // From another solution, which has closed what gaps it could.
};

// The residuals at the network's present values, which refer to it. The keypoints' rays must be
// those of Network::Unproject.
std::vector<Residual> Linearize(const PairSource& source, const Locations& locations,
                                const Freedom& freedom, Network* network);

struct LastRound {
  std::vector<Residual> residuals;
  std::set<ImageId> unconverged;  // The images that still moved, if the rounds ran out.
};
LastRound SolveNetwork(const PairSource& source, const Locations& locations, const Freedom& freedom,
                       Network* network);

// For a solved network: whether it fits far better if each frame may zoom as it likes. It is then
// left at that solution, and otherwise as it was.
bool TryZoom(const PairSource& source, const Locations& locations, Network* network);

// The share of its weight that a residual of this squared size keeps.
double RobustWeight(ResidualKind kind, double square);

}  // namespace semigen::internal
