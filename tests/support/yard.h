// A Database in memory, over a walk round a yard with any lens.

#pragma once

#include <functional>
#include <string>

#include "semigen/view_graph/camera_setup.h"
#include "semigen/view_graph/standstills.h"

namespace semigen::internal {

class Yard : public Database {
 public:
  static constexpr double kFocalPx = 900;
  // From a point in an image's frame to its pixel, counted from the middle of 1600 x 1200.
  using Projection = std::function<Eigen::Vector2d(ImageId, const Eigen::Vector3d&)>;
  static Eigen::Vector2d Pinhole(ImageId image, const Eigen::Vector3d& point);
  static Eigen::Vector2d Fisheye(ImageId image, const Eigen::Vector3d& point);
  // Of one of the models that semigen chooses among, centred and without distortion.
  static CameraInfo Camera(const std::string& model, CameraId id = 0);

  // With `right_from_left`, each second image is that of a rig's second camera.
  explicit Yard(const Projection& project, int num_images = 8,
                const std::optional<Pose>& right_from_left = std::nullopt);

  std::vector<CameraInfo> Cameras() const override { return cameras; }
  std::vector<ImageInfo> Images() const override { return images; }
  std::vector<ImagePair> VerifiedPairs() const override { return pairs; }
  std::vector<std::array<KeypointIndex, 2>> Matches(ImageId first, ImageId second) const override;
  std::vector<Eigen::Vector2d> Pixels(ImageId image,
                                      const std::vector<KeypointIndex>& keypoints) const override;
  std::vector<Eigen::Vector3d> Unproject(const CameraInfo& camera, const Params& params,
                                         const std::vector<Eigen::Vector2d>& pixels) const override;
  bool IsPlausible(const CameraInfo& /*camera*/, const Params& params) const override {
    return params[0] > 160 && params[0] < 16000;
  }

  // Of a centre after the best similarity, in steps of the walk.
  double LargestError(const Poses& poses) const;

  Poses truth;
  std::vector<CameraInfo> cameras;
  std::vector<ImageInfo> images;
  std::vector<ImagePair> pairs;

 private:
  std::vector<std::vector<Eigen::Vector2d>> pixels_;  // By image and point, or not finite.
};

}  // namespace semigen::internal
