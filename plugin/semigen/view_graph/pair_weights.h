// Weighs each pair by how much it tells, so that look-alikes cannot outvote the truth. Internal.
//
// A false pair matches a repeated object, and nothing around it. So a pair's merit is
//
//     m = c^8 * sqrt((the sum over its matches of 1 / a^2) * (that of 1 / b^2)),
//
// where a and b are the numbers of images in which the two keypoints are matched. A cell of either
// image expects matches if other pairs match it, and this pair's mapping takes it into the other
// image. If the pair has matches in k of n such cells, its coverage is
//
//     c = k / max(n, n0).
//
// n0 is a third of the cells in which the two images have any match. A smaller overlap may be no
// larger than a repeated pattern, and then says nothing about the surroundings. The uncertainty of
// m comes from that of k, which is binomial, and from the step from n to n0.
//
// The many false pairs between two copies all repeat one claim, and must not add up. Let b be the
// least merit on the path between the pair's images in the maximum spanning forest. Its weight is
//
//     m * (m / b)^3,
//
// which leaves the forest's own pairs their merit, and those that a better path bypasses little.
#pragma once

#include <Eigen/Core>
#include <map>

#include "semigen/view_graph/view_graph.h"

namespace semigen::internal {

// Pairs whose `positions` are further apart than is usual lose merit.
void WeighPairs(const Database& database, const std::map<ImageId, Eigen::Vector3d>& positions,
                ViewGraph* graph);

// Whether a pair is too large for a small repeated pattern, and not clearly worse than the weakest
// on the best path between its images. Then the photos do not say that it is the false one.
bool MayBeTrue(const ViewGraph& graph, const PairId& pair);

// Whether a large pair that a better path bypasses has more matches than that path's weakest pair.
// If it is false, a mapper that counts matches will follow it.
bool CouldMislead(const ViewGraph& graph, const PairId& pair);

}  // namespace semigen::internal
