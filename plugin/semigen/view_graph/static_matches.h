// Matches that stay at the same pixels in many photos: a time stamp, a logo, a car's bonnet.
// Internal.

#pragma once

#include <set>
#include <utility>
#include <vector>

#include "semigen/view_graph/view_graph.h"

namespace semigen::internal {

class StaticMatches {
 public:
  StaticMatches() = default;
  // Finds the places of an image at which several photos have matches that do not move.
  StaticMatches(const Database& database, const ViewGraph& graph, double max_error_px);

  bool empty() const { return cells_.empty(); }
  bool Contains(const Eigen::Vector2d& first, const Eigen::Vector2d& second) const;

 private:
  using Cell = std::pair<int, int>;
  // Nothing for a match that moves.
  std::optional<Cell> CellOf(const Eigen::Vector2d& first, const Eigen::Vector2d& second) const;

  double max_shift_px_ = 0;
  std::set<Cell> cells_;
};

// A database, less its static matches once it is told of them.
class MovingMatches : public Database {
 public:
  explicit MovingMatches(const Database& all) : all_(all) {}
  void Exclude(StaticMatches excluded) { excluded_ = std::move(excluded); }
  bool ExcludesAny() const { return !excluded_.empty(); }
  const Database& all() const { return all_; }

  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override;

  std::vector<CameraInfo> Cameras() const override { return all_.Cameras(); }
  std::vector<ImageInfo> Images() const override { return all_.Images(); }
  std::vector<ImagePair> VerifiedPairs() const override { return all_.VerifiedPairs(); }
  std::vector<Eigen::Vector2d> Pixels(ImageId image,
                                      const std::vector<KeypointIndex>& keypoints) const override {
    return all_.Pixels(image, keypoints);
  }
  std::vector<Eigen::Vector3d> Unproject(
      CameraId camera, const Params& params,
      const std::vector<Eigen::Vector2d>& pixels) const override {
    return all_.Unproject(camera, params, pixels);
  }
  bool IsPlausible(CameraId camera, const Params& params) const override {
    return all_.IsPlausible(camera, params);
  }

 private:
  const Database& all_;
  StaticMatches excluded_;
};

}  // namespace semigen::internal
