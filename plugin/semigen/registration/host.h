// What registration needs from a mapper. Internal.
//
// A host only reads and writes its model. It decides nothing.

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
using PointId = std::uint64_t;

struct ImagePair {
  ImageId first;
  ImageId second;
  int num_matches;
};

struct ImageInfo {
  ImageId id = 0;
  std::string name;
  std::uint32_t camera = 0;
  // The images of a rig's frame share this, and one pose places them all.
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

struct Observation {
  KeypointIndex keypoint;
  PointId point;
  Eigen::Vector3d position;
};

struct TrackElement {
  ImageId image;
  KeypointIndex keypoint;
};

struct NewPoint {
  Eigen::Vector3d position;
  std::vector<TrackElement> track;
};

class Host {
 public:
  virtual ~Host() = default;

  // What the database holds. Each is asked for once.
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

  virtual std::vector<ImageId> RegisteredImages() const = 0;
  virtual bool HasBogusCamera(ImageId image) const = 0;
  virtual Pose CamFromWorld(ImageId image) const = 0;
  virtual std::vector<Observation> Observations(ImageId image) const = 0;

  // COLMAP's registration from 2D-3D matches, with no demand on their number. It leaves the
  // cameras as they were and, on failure, the pose too.
  virtual bool RegisterFromPoints(ImageId image) = 0;
  // Empties the model, books and all.
  virtual void Restart() = 0;
  // Registers the first two images, the first at the origin, with no points.
  virtual void RegisterPair(ImageId first, ImageId second, const Pose& second_from_first) = 0;
  // Take a frame out and put it back, without the mapper's own count of registrations.
  virtual void Withdraw(ImageId image) = 0;
  virtual void Reinstate(ImageId image, const Pose& cam_from_world) = 0;

  virtual void SetCamFromWorld(ImageId image, const Pose& cam_from_world) = 0;
  virtual void SetIntrinsics(ImageId image, const Intrinsics& intrinsics) = 0;

  // Added points and observations are marked for the next local bundle adjustment.
  virtual void AddPoints(const std::vector<NewPoint>& points) = 0;
  virtual void AddObservations(ImageId image, const std::vector<Observation>& observations) = 0;
  // Skips keypoints that have none. A point left with fewer than two observations goes too.
  virtual void DeleteObservations(ImageId image, const std::vector<KeypointIndex>& keypoints) = 0;
  virtual void MovePoints(const std::vector<PointId>& points,
                          const std::vector<Eigen::Vector3d>& positions) = 0;

  virtual void Log(const std::string& line) const = 0;
};

}  // namespace semigen::internal
