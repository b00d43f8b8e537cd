// Writes poses and points into the host's model. Internal.

#pragma once

#include <vector>

#include "semigen/estimators/estimator.h"
#include "semigen/registration/gathering.h"

namespace semigen::internal {

// Registers the query at the result's pose, with whatever points the host gave it. Returns false,
// and leaves the model as it was, if the host will not have it.
//
// COLMAP counts registrations in private members, and its only public way in is the 2D-3D one. So
// the references get a few points that the query sees exactly, for as long as that call takes.
bool RegisterWithSeeds(Host* host, const Query& query, const Result& result);

// Turns the inliers of a registered query into points: new ones, or longer tracks. COLMAP's
// triangulator would skip most, since they are seen in two views only.
// Each reference gets at most `max_per_pair` new points, as ChoosePoints picks them.
void AddInlierPoints(Host* host, const Query& query, const std::vector<bool>& inliers,
                     double max_error_px, int max_per_pair);

void DeleteAllObservations(Host* host, ImageId image);

}  // namespace semigen::internal
