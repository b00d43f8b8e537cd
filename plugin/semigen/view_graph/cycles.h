// Which pairs the cycles of the view graph bear out, and which they refute. Internal.

#pragma once

#include <map>
#include <set>

#include "semigen/view_graph/two_view_geometry.h"

namespace semigen::internal {

using TwoViewGeometries = std::map<PairId, TwoViewGeometry>;

struct CycleEvidence {
  // A pair's inliers, and those of the weakest side of each triangle that it closes, each at the
  // weight of one of its matches.
  std::map<PairId, double> support;
  // Their rotations are further from the averaged ones than any path can drift, and they are
  // clearly outweighed.
  std::set<PairId> refuted;
};

// A wrong focal length makes every rotation too large or too small by about the same share, so
// `focal_sigma` widens what a cycle may miss by.
CycleEvidence WeighCycles(const TwoViewGeometries& geometries, const ViewGraph& graph,
                          double focal_sigma);

}  // namespace semigen::internal
