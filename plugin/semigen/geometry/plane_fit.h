// Planes through points seen from one centre. Internal.
//
// Along a unit ray q, a plane lies at the inverse depth m . q, for one vector m. Fitting m is
// linear, and errors in inverse depth are close to errors in the image.

#pragma once

#include <Eigen/Core>
#include <optional>
#include <vector>

#include "semigen/geometry/pose.h"
#include "semigen/util/random.h"

namespace semigen::internal {

struct DepthSample {
  Eigen::Vector3d ray;
  double inverse_depth;
  double tolerance;  // In inverse depth.
};

struct PlaneFit {
  Eigen::Vector3d m;
  Eigen::Matrix3d covariance;  // Of m, if errors are as large as the tolerances.
  std::vector<int> inliers;
};

// The plane that holds the most samples, by RANSAC and least squares.
std::optional<PlaneFit> FitPlane(const std::vector<DepthSample>& samples, Random* random);

// Between m, as seen from `center`, and the plane itself.
inline Plane PlaneFromInverseDepth(const Eigen::Vector3d& m, const Eigen::Vector3d& center) {
  const double norm = m.norm();
  return {m / norm, -(1 + m.dot(center)) / norm};
}
inline Eigen::Vector3d InverseDepthOf(const Plane& plane, const Eigen::Vector3d& center) {
  return -plane.normal / plane.SignedDistance(center);
}

}  // namespace semigen::internal
