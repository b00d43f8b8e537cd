// What the core reads from a COLMAP database, through whoever has it open. Internal.

#pragma once

#include <Eigen/Geometry>
#include <array>
#include <cmath>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "semigen/geometry/pose.h"
#include "semigen/view_graph/camera.h"

namespace semigen::internal {

using ImageId = std::uint32_t;
using KeypointIndex = std::uint32_t;

using Poses = std::map<ImageId, Pose>;
using PairId = std::pair<ImageId, ImageId>;  // The smaller id first.

struct ImagePair {
  ImageId first;
  ImageId second;
  int num_matches;
};

struct ImageInfo {
  ImageId id = 0;
  std::string name;
  CameraId camera = 0;
  // The images of a rig's frame share this, and one pose registers them all.
  std::uint32_t frame = 0;
  // True for an image of the input model that must not move.
  bool fixed = false;
  // Nothing if it is unknown.
  std::optional<Pose> cam_from_rig = Pose();
};

struct Bearing {
  Eigen::Vector3d ray;  // Of unit length, or not finite where the pixel has none.
  Eigen::Matrix<double, 3, 2> by_pixel;

  bool Exists() const {
    const double size = by_pixel.squaredNorm();
    return size > 0 && std::isfinite(size);
  }
  // The inverse of `by_pixel` across the ray. It takes the ray itself to zero.
  Eigen::Matrix<double, 2, 3> ToPixels() const {
    const Eigen::Vector3d x = by_pixel.col(1).cross(ray);
    const Eigen::Vector3d y = ray.cross(by_pixel.col(0));
    const double inverse_area = 1 / x.dot(by_pixel.col(0));
    Eigen::Matrix<double, 2, 3> to_pixels;
    for (int k = 0; k < 3; ++k) to_pixels.col(k) = inverse_area * Eigen::Vector2d(x[k], y[k]);
    return to_pixels;
  }
};

class Database {
 public:
  virtual ~Database() = default;

  virtual std::vector<CameraInfo> Cameras() const = 0;
  virtual std::vector<ImageInfo> Images() const = 0;
  virtual std::vector<ImagePair> VerifiedPairs() const = 0;

  virtual std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first,
                                                            ImageId second) const = 0;
  virtual std::vector<Eigen::Vector2d> Pixels(
      ImageId image, const std::vector<KeypointIndex>& keypoints) const = 0;
  // Directions in the camera's frame. Not finite where a pixel has none. The camera may have any of
  // COLMAP's models, whatever the database says.
  virtual std::vector<Eigen::Vector3d> Unproject(
      const CameraInfo& camera, const Params& params,
      const std::vector<Eigen::Vector2d>& pixels) const = 0;
  // The same with their derivatives, which by default are differences of those directions.
  virtual std::vector<Bearing> Bearings(const CameraInfo& camera, const Params& params,
                                        const std::vector<Eigen::Vector2d>& pixels) const;
  // By COLMAP's limits on the focal length and the distortion.
  virtual bool IsPlausible(const CameraInfo& camera, const Params& params) const = 0;

  // How many threads the core may use. Each may make the calls above.
  virtual int NumThreads() const { return 1; }
};

// COLMAP's limits are for a camera that has run away. One that is given beyond them is just
// unusual.
inline bool IsBeyondLimits(const Database& database, const CameraInfo& camera,
                           const Params& params) {
  return !database.IsPlausible(camera, params) && database.IsPlausible(camera, camera.params);
}

// Passes on to another database the calls that a derived class does not change.
class DatabaseView : public Database {
 public:
  explicit DatabaseView(const Database* source) : source_(source) {}

  std::vector<CameraInfo> Cameras() const override { return source_->Cameras(); }
  std::vector<ImageInfo> Images() const override { return source_->Images(); }
  std::vector<ImagePair> VerifiedPairs() const override { return source_->VerifiedPairs(); }
  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override {
    return source_->Matches(first, second);
  }
  std::vector<Eigen::Vector2d> Pixels(ImageId image,
                                      const std::vector<KeypointIndex>& keypoints) const override {
    return source_->Pixels(image, keypoints);
  }
  std::vector<Eigen::Vector3d> Unproject(
      const CameraInfo& camera, const Params& params,
      const std::vector<Eigen::Vector2d>& pixels) const override {
    return source_->Unproject(camera, params, pixels);
  }
  std::vector<Bearing> Bearings(const CameraInfo& camera, const Params& params,
                                const std::vector<Eigen::Vector2d>& pixels) const override {
    return source_->Bearings(camera, params, pixels);
  }
  bool IsPlausible(const CameraInfo& camera, const Params& params) const override {
    return source_->IsPlausible(camera, params);
  }
  int NumThreads() const override { return source_->NumThreads(); }

 private:
  const Database* source_;
};

}  // namespace semigen::internal
