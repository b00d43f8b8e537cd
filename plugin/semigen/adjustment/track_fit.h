// Fits the tracks' points to given poses, and weighs their keypoints by the errors. Internal.

#pragma once

#include <vector>

#include "semigen/adjustment/network.h"

namespace semigen::internal {

// Finds the point, and drops the elements that miss it. Returns whether two are left.
bool TriangulateTrack(const Network& network, const std::vector<View>& views, double max_error_px,
                      Network::Track* track);

// Sets `track` and `worth` of the tracks' keypoints.
void MarkKeypointsOfTracks(Network* network);

// Sets `to_fitted` of the tracks' keypoints, and `exists` of the tracks.
void FitTracks(Network* network);

// Measures the noise on `to_fitted`, and sets `weight` of the tracks' keypoints.
void WeighTracks(Network* network);

}  // namespace semigen::internal
