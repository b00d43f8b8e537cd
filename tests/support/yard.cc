#include "support/yard.h"

#include <Eigen/Geometry>
#include <cmath>

#include "semigen/view_graph/camera_models.h"
#include "support/minimal_scenes.h"

namespace semigen::internal {
namespace {

constexpr double kStepRad = 0.15;
constexpr double kWalkRadius = 4;

Pose WalkingPose(int step, minimal::Random* random) {
  const double angle = kStepRad * step;
  const Eigen::Vector3d center(kWalkRadius * std::cos(angle), kWalkRadius * std::sin(angle),
                               0.4 * (step % 2));
  Eigen::Matrix3d level;
  level << std::sin(angle), -std::cos(angle), 0, 0, 0, -1, std::cos(angle), std::sin(angle), 0;
  const Eigen::Vector3d wobble = random->InCube(0.15);
  return Pose::FromCenter(Eigen::AngleAxisd(wobble.norm(), wobble.normalized()) * level, center);
}

// OpenCV's, with the terms that `k` has of k1, k2, p1, p2 and k3.
Eigen::Vector2d Distorted(const Eigen::Vector2d& point, Params k) {
  k.resize(5, 0);
  const double square = point.squaredNorm();
  const Eigen::Vector2d tangential(k[3], k[2]);
  return point * (1 + square * (k[0] + square * (k[1] + square * k[4]))) +
         2 * tangential.dot(point) * point + square * tangential;
}

}  // namespace

Eigen::Vector2d Yard::Pinhole(ImageId /*image*/, const Eigen::Vector3d& point) {
  return kFocalPx * point.hnormalized();
}

Eigen::Vector2d Yard::Fisheye(ImageId /*image*/, const Eigen::Vector3d& point) {
  return 700 * std::acos(point.normalized().z()) * point.head<2>().normalized();
}

CameraInfo Yard::Camera(const std::string& model, CameraId id) {
  return WithModel({id, 1600, 1200, {kFocalPx, 800, 600}, {0}, {}, true, "SIMPLE_PINHOLE"}, model);
}

Yard::Yard(const Projection& project, int num_images, const std::optional<Pose>& right_from_left)
    : cameras{Camera("SIMPLE_RADIAL")}, pixels_(num_images) {
  minimal::Random random(0);
  if (right_from_left) cameras.emplace_back(Camera("SIMPLE_RADIAL", 1)).is_mounted = true;
  std::vector<Eigen::Vector3d> points;
  for (int k = 0; k < 700; ++k) {
    const double angle = random.Uniform(-1.2, 2.3);
    const double radius = random.Uniform(7, 12);
    points.emplace_back(radius * std::cos(angle), radius * std::sin(angle), random.Uniform(-5, 5));
  }
  for (ImageId id = 0; id < pixels_.size(); ++id) {
    const CameraId camera = id % cameras.size();
    const auto frame = static_cast<std::uint32_t>(id / cameras.size());
    const Pose in_rig = camera == 1 ? right_from_left.value_or(Pose()) : Pose();
    images.push_back({id, std::to_string(id) + ".jpg", camera, frame, false, in_rig});
    truth[id] =
        camera == 1 ? in_rig * truth[id - 1] : WalkingPose(static_cast<int>(frame), &random);
    for (const Eigen::Vector3d& point : points) {
      const Eigen::Vector3d local = truth[id] * point;
      const Eigen::Vector2d pixel = project(id, local) + random.InCube(0.4).head<2>();
      const bool is_seen = local.z() > 0 && std::abs(pixel.x()) < 800 && std::abs(pixel.y()) < 600;
      pixels_[id].emplace_back(pixel + Eigen::Vector2d(is_seen ? 800 : NAN, 600));
    }
    for (ImageId other = id < 4 ? 0 : id - 4; other < id; ++other)
      pairs.push_back({other, id, static_cast<int>(Yard::Matches(other, id).size())});
  }
}

std::vector<std::array<KeypointIndex, 2>> Yard::Matches(ImageId first, ImageId second) const {
  std::vector<std::array<KeypointIndex, 2>> matches;
  for (KeypointIndex k = 0; k < pixels_[first].size(); ++k) {
    if (pixels_[first][k].allFinite() && pixels_[second][k].allFinite()) matches.push_back({k, k});
  }
  return matches;
}

std::vector<Eigen::Vector2d> Yard::Pixels(ImageId image,
                                          const std::vector<KeypointIndex>& keypoints) const {
  std::vector<Eigen::Vector2d> pixels;
  pixels.reserve(keypoints.size());
  for (const KeypointIndex keypoint : keypoints) pixels.push_back(pixels_[image].at(keypoint));
  return pixels;
}

// The core unprojects a fisheye by itself.
std::vector<Eigen::Vector3d> Yard::Unproject(const CameraInfo& camera, const Params& params,
                                             const std::vector<Eigen::Vector2d>& pixels) const {
  const std::size_t x = camera.focal_indices.size();
  const Params terms(params.begin() + static_cast<std::ptrdiff_t>(x) + 2, params.end());
  std::vector<Eigen::Vector3d> rays;
  rays.reserve(pixels.size());
  for (const Eigen::Vector2d& pixel : pixels) {
    const Eigen::Vector2d seen((pixel.x() - params[x]) / params[0],
                               (pixel.y() - params[x + 1]) / params[x - 1]);
    Eigen::Vector2d point = seen;
    Eigen::Vector2d error = Distorted(point, terms) - seen;
    for (int step = 0; step < 100 && error.norm() > 1e-12; ++step) {
      point -= error;
      error = Distorted(point, terms) - seen;
    }
    rays.emplace_back(error.norm() < 1e-9 ? point.homogeneous().eval()
                                          : Eigen::Vector3d::Constant(NAN));
  }
  return rays;
}

double Yard::LargestError(const Poses& poses) const {
  Eigen::Matrix3Xd found(3, poses.size());
  Eigen::Matrix3Xd known(3, poses.size());
  Eigen::Index column = 0;
  for (const auto& [image, pose] : poses) {
    found.col(column) = pose.Center();
    known.col(column++) = truth.at(image).Center();
  }
  const Eigen::Affine3d similarity(Eigen::umeyama(found, known));
  return ((similarity * found) - known).colwise().norm().maxCoeff() / (kStepRad * kWalkRadius);
}

}  // namespace semigen::internal
