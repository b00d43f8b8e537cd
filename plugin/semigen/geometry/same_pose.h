// When two estimates of a camera's pose count as one. Internal.

#pragma once

#include <Eigen/Core>

#include "semigen/geometry/pose.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {

// Three times the default limits on an accepted pose's standard deviations, so that noise alone
// rarely puts two estimates of one pose further apart.
inline constexpr double kSamePoseRad = 3 * kRadPerDeg;
inline constexpr double kSamePoseBaselines = 0.15;

// For poses that are held as a cam_from_world rotation and a centre. The baseline runs from
// `reference_center` to the centre of a. A difference that is not a number tells no poses apart.
inline bool IsSamePose(const Eigen::Matrix3d& rotation_a, const Eigen::Vector3d& center_a,
                       const Eigen::Matrix3d& rotation_b, const Eigen::Vector3d& center_b,
                       const Eigen::Vector3d& reference_center) {
  const double baseline = (center_a - reference_center).norm();
  return !(AngleBetweenRad(rotation_a, rotation_b) > kSamePoseRad ||
           (center_a - center_b).norm() > kSamePoseBaselines * baseline);
}

// The same, for two cam_from_world.
inline bool IsSamePose(const Pose& a, const Pose& b, const Eigen::Vector3d& reference_center) {
  return IsSamePose(a.rotation, a.Center(), b.rotation, b.Center(), reference_center);
}

}  // namespace semigen::internal
