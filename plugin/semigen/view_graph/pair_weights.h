// Weighs each pair by how much it tells, so that look-alikes cannot outvote the truth. Internal.
//
// A false pair matches a repeated object, and nothing around it. So a pair's merit is
//
//     m = c^8 * (the sum over its matches of 1 / (a b)),
//
// where a and b are the numbers of images in which the two keypoints are matched. The coverage c
// is the share of its expected matches that lie where it has any: a cell of either image expects
// some if other pairs match it, and this pair's mapping takes it into the other image.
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

}  // namespace semigen::internal
