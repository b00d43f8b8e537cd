// One rotation for each image that suits all pairs as well as it can. Internal.

#pragma once

#include <Eigen/Core>
#include <map>
#include <vector>

#include "semigen/view_graph/two_view_geometry.h"

namespace semigen::internal {

struct RelativeRotation {
  PairId pair;
  Eigen::Matrix3d second_from_first;
  double sigma_rad;
};

struct AveragedRotation {
  Eigen::Matrix3d cam_from_world;
  ImageId root;  // Images have one world if they have one root.
};

// Starts from the spanning forest that prefers earlier pairs, and refines under a Cauchy loss.
std::map<ImageId, AveragedRotation> AverageRotations(const std::vector<RelativeRotation>& pairs);

}  // namespace semigen::internal
