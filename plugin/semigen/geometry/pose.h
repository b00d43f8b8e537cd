// Poses and planes. Public.

#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <cmath>

namespace semigen {

// A rigid motion. Named `b_from_a`, it maps a point of frame a to rotation * point + translation
// in frame b. Cameras look along +z, as in COLMAP.
struct Pose {
  Eigen::Matrix3d rotation = Eigen::Matrix3d::Identity();
  Eigen::Vector3d translation = Eigen::Vector3d::Zero();

  // The `cam_from_world` of a camera that stands at `center`.
  static Pose FromCenter(const Eigen::Matrix3d& rotation, const Eigen::Vector3d& center) {
    return {rotation, -(rotation * center)};
  }

  // For a `cam_from_world`, where the camera stands in the world.
  Eigen::Vector3d Center() const { return -(rotation.transpose() * translation); }

  Pose Inverse() const { return {rotation.transpose(), Center()}; }

  Eigen::Vector3d operator*(const Eigen::Vector3d& point) const {
    return rotation * point + translation;
  }

  // c_from_a = c_from_b * b_from_a.
  Pose operator*(const Pose& other) const {
    return {rotation * other.rotation, rotation * other.translation + translation};
  }
};

// The points X with normal . X + offset = 0. The normal has unit length.
struct Plane {
  Eigen::Vector3d normal = Eigen::Vector3d::UnitZ();
  double offset = 0;

  double SignedDistance(const Eigen::Vector3d& point) const { return normal.dot(point) + offset; }
};

// The angle of the rotation that takes `a` to `b`, accurate near zero.
inline double AngleBetweenRad(const Eigen::Matrix3d& a, const Eigen::Matrix3d& b) {
  return 2 * std::asin(std::fmin(1.0, (a - b).norm() / std::sqrt(8.0)));
}

}  // namespace semigen
