// How far the triangles of the view graph bear out each pair. Internal.

#pragma once

#include <map>

#include "semigen/view_graph/two_view_geometry.h"

namespace semigen::internal {

using TwoViewGeometries = std::map<PairId, TwoViewGeometry>;

// For each pair with a pose: its inliers, and those of the weakest side of each triangle whose
// rotations it closes. A wrong focal length makes every rotation too large or too small by about
// the same share, so `focal_sigma` widens what a triangle may miss by.
std::map<PairId, double> CountSupport(const TwoViewGeometries& geometries, double focal_sigma);

}  // namespace semigen::internal
