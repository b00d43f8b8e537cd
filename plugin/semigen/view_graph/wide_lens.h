// Tries whether cameras are fisheyes, by their pairs alone. Internal.
//
// Under a pinhole with one term of distortion, a fisheye's pairs may disagree so much that no model
// arises, and then no adjustment can show the fault.

#pragma once

#include <map>
#include <set>

#include "semigen/view_graph/view_graph.h"

namespace semigen::internal {

// Those of the cameras in `params` whose pairs fit a fisheye clearly better than their own model at
// its best, as such fisheyes. Cameras that the database has alike are tried together.
std::map<CameraId, CameraInfo> FindFisheyes(const Database& database, const ViewGraph& graph,
                                            const CameraParams& params, double max_error_px);

// The cameras under which a database's matches are best verified, where those are not its own: a
// fisheye without a focal prior gets one, and with `tries_pinholes` a pinhole may become a fisheye.
std::map<CameraId, CameraInfo> FindLensesToVerifyWith(const Database& database, bool tries_pinholes,
                                                      double max_error_px);

}  // namespace semigen::internal
