// Where an image sees a track's point, as lens.h models it. Internal.

#pragma once

#include "semigen/adjustment/network.h"

namespace semigen::internal {

// A track's point in the world's axes.
struct WorldPoint {
  // `first` is the view of the track's first image.
  WorldPoint(const Network::Track& track, const Eigen::Vector3d& xyw, const View& first)
      : origin(first.center),
        axes(first.world_from_cam * track.axes),
        from_origin(axes * Eigen::Vector3d(xyw.x(), xyw.y(), 1)),
        inverse_depth(xyw.z()) {}

  Eigen::Vector3d origin;
  Eigen::Matrix3d axes;
  Eigen::Vector3d from_origin;  // A direction.
  double inverse_depth;
};

// From the pixel of a keypoint's ray to that of the point. Each matrix is a transposed Jacobian.
struct Reprojection {
  Reprojection() = default;
  // `axis` is the keypoint's a, and `to_pixels` its J+ or a multiple of that.
  Reprojection(const WorldPoint& point, const View& view, const Eigen::Vector3d& axis,
               const Eigen::Matrix<double, 2, 3>& to_pixels) {
    const Eigen::Vector3d gap = point.origin - view.center;
    direction = point.from_origin + point.inverse_depth * gap;
    const Eigen::Vector3d in_camera = view.world_from_cam.transpose() * direction;
    const double inverse_depth = 1 / axis.dot(in_camera);
    shift = to_pixels * in_camera * inverse_depth;
    for (const int row : {0, 1}) {
      const Eigen::Vector3d own =
          (to_pixels.row(row).transpose() - shift[row] * axis) * inverse_depth;
      const Eigen::Vector3d turned = view.world_from_cam * own;
      by_direction.col(row) = turned;
      by_point.col(row) << turned.dot(point.axes.col(0)), turned.dot(point.axes.col(1)),
          turned.dot(gap);
    }
    exists = inverse_depth > 0 && std::isfinite(by_point.sum());
  }
  Reprojection(const WorldPoint& point, const View& view, const Keypoint& keypoint)
      : Reprojection(point, view, keypoint.Axis(), keypoint.ToPixels()) {}

  Eigen::Vector3d direction;
  Eigen::Vector2d shift;
  Eigen::Matrix<double, 3, 2> by_direction;
  Eigen::Matrix<double, 3, 2> by_point;
  bool exists = false;
};

}  // namespace semigen::internal
