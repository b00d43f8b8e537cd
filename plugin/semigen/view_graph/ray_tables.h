// A database whose rays are interpolated between those of a grid. Internal.
//
// The adjustment unprojects each keypoint ten times a round. COLMAP iterates for each, and under
// Python one thread at a time. A bicubic patch is several times as fast, and needs no camera model.

#pragma once

#include <deque>
#include <map>
#include <memory>
#include <mutex>

#include "semigen/view_graph/fisheye.h"

namespace semigen::internal {

class RayTables : public DatabaseView {
 public:
  // Where a patch would be further off, or has no ray, the source is asked. So it is for one pixel.
  static constexpr double kMaxErrorPx = 0.01;

  explicit RayTables(const Database& source);
  RayTables(const RayTables&) = delete;

  std::vector<Eigen::Vector3d> Unproject(const CameraInfo& camera, const Params& params,
                                         const std::vector<Eigen::Vector2d>& pixels) const override;
  std::vector<Bearing> Bearings(const CameraInfo& camera, const Params& params,
                                const std::vector<Eigen::Vector2d>& pixels) const override;

 private:
  class Table;
  struct Camera {
    bool is_shared = false;  // By several images, so that a finer grid pays.
    std::size_t capacity = 1;
    std::deque<std::shared_ptr<const Table>> recent = {};  // The latest first.
  };

  std::shared_ptr<const Table> TableOf(const CameraInfo& info, const Params& params) const;

  WholeFisheyes exact_;
  mutable std::mutex mutex_;
  mutable std::map<CameraId, Camera> cameras_;
};

}  // namespace semigen::internal
