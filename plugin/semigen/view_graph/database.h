// What the core reads from a COLMAP database, through whoever has it open. Internal.

#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "semigen/geometry/pose.h"

namespace semigen::internal {

using ImageId = std::uint32_t;
using KeypointIndex = std::uint32_t;

struct ImagePair {
  ImageId first;
  ImageId second;
  int num_matches;
};

struct ImageInfo {
  ImageId id = 0;
  std::string name;
  std::uint32_t camera = 0;
  // The images of a rig's frame share this, and one pose registers them all.
  std::uint32_t frame = 0;
  bool has_focal_prior = false;
  // False for a constant camera, and for one that has no focal length.
  bool focal_is_adjustable = true;
  // True for an image of the input model that must not move.
  bool fixed = false;
  // Nothing in a rig in which any camera's pose is unknown.
  std::optional<Pose> cam_from_rig = Pose();
};

// Which parameters of an image's camera to use.
struct Intrinsics {
  bool from_database = false;  // Otherwise the model's.
  double focal_scale = 1;
};

class Database {
 public:
  virtual ~Database() = default;

  virtual std::vector<ImageInfo> Images() const = 0;
  virtual std::vector<ImagePair> VerifiedPairs() const = 0;

  virtual std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first,
                                                            ImageId second) const = 0;
  virtual std::vector<Eigen::Vector2d> Pixels(
      ImageId image, const std::vector<KeypointIndex>& keypoints) const = 0;
  // Directions in the camera's frame. Not finite where a pixel has none.
  virtual std::vector<Eigen::Vector3d> Unproject(
      ImageId image, const Intrinsics& intrinsics,
      const std::vector<Eigen::Vector2d>& pixels) const = 0;
};

}  // namespace semigen::internal
