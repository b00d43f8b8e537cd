// Two pairs of one image must give its scene the same depths. That ties the lengths of their
// baselines where no track runs through all three images. Internal.
//
// Where both pairs have matches at nearly the same pixels, this is evidence: they share a surface.
// Elsewhere it is an assumption, that the planes of the one continue under the other. The error is
// that of noise/link_scale.h.

#pragma once

#include <vector>

#include "semigen/adjustment/network.h"
#include "semigen/optim/residual.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {

// Matches this close in an image are at one place.
inline constexpr double kSamePlaceRad = 0.5 * kRadPerDeg;

// A pair of `image` that tracks do not tie to its better pairs, and the best of those.
struct OpenScale {
  int image;
  int pair;
  std::vector<int> anchors;
};
// A pair `is_thinned` if tracks have its matches, but few of the network's have both its images, as
// they were cut or not chosen. It is then enough that they tie its far image to those in any way.
std::vector<OpenScale> FindOpenScales(const Network& network, const std::vector<bool>& is_thinned);

// At most one tie for each.
std::vector<Network::DepthTie> TieDepths(const Network& network, const std::vector<OpenScale>& open,
                                         const EstimatorOptions& options);

// By how much the network misses a tie, or 0 if that is not clearly more than its error.
double LogStep(const Network& network, const Network::DepthTie& tie);

struct ScaleStep {
  ImageId from;
  ImageId middle;
  ImageId to;
  double ratio;  // Of the depths in `middle`: by its pair with `to`, over those with `from`.
};
// Where two pairs put a surface that they share at clearly different depths. One for each image.
std::vector<ScaleStep> FindScaleSteps(const Network& network);

void AddDepthResiduals(Network* network, std::vector<Residual>* residuals);

}  // namespace semigen::internal
