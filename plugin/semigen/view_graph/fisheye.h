// A database whose fisheyes have their true rays beyond 90 degrees from the axis. Internal.
//
// COLMAP takes a fisheye's ray through the plane z = 1, and gives a wrong one where it does not
// reach that plane. Its usual fisheye models put the angle a at the radius
//
//     f a (1 + k1 a^2 + k2 a^4 + ...)
//
// (Kannala and Brandt, 2006), which holds for any angle.

#pragma once

#include "semigen/view_graph/database.h"

namespace semigen::internal {

class WholeFisheyes : public DatabaseView {
 public:
  explicit WholeFisheyes(const Database& source) : DatabaseView(&source) {}

  std::vector<Eigen::Vector3d> Unproject(const CameraInfo& camera, const Params& params,
                                         const std::vector<Eigen::Vector2d>& pixels) const override;
  std::vector<Bearing> Bearings(const CameraInfo& camera, const Params& params,
                                const std::vector<Eigen::Vector2d>& pixels) const override {
    return Database::Bearings(camera, params, pixels);  // NOLINT(bugprone-parent-virtual-call)
  }
};

}  // namespace semigen::internal
