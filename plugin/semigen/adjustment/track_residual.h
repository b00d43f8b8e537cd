// The reprojection error of a point in each image of its track, as lens.h models it. Internal.

#pragma once

#include <vector>

#include "semigen/adjustment/network.h"
#include "semigen/optim/residual.h"

namespace semigen::internal {

// Finds the point, and drops the elements that miss it. Returns whether two are left.
bool TriangulateTrack(const Network& network, const std::vector<View>& views, double max_error_px,
                      Network::Track* track);

// Sets `to_fitted` of the tracks' keypoints.
void FitTracks(Network* network);

// The elements of a track follow each other.
void AddTrackResiduals(Network* network, std::vector<Residual>* residuals);

}  // namespace semigen::internal
