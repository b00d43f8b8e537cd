#include "support/flight_host.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace semigen::internal {

FlightHost FlightHost::Strip(int count) {
  minimal::Random random(1);
  std::vector<Pose> poses;
  for (int i = 0; i < count; ++i) {
    const Eigen::Vector3d center(7 * i + random.Uniform(-1, 1), 0, 10);
    poses.push_back(Pose::FromCenter(queries::LookingDown(0, 3, &random), center));
  }
  FlightHost host(poses);
  for (int i = 1; i < count; ++i) host.Match(i - 1, i, 200);
  return host;
}

FlightHost FlightHost::Zigzag(int count) {
  minimal::Random random(1);
  std::vector<Pose> poses;
  for (int i = 0; i < count; ++i) {
    const Eigen::Vector3d center(2.0 * i, 3.0 * (i % 2), 10 + random.Uniform(-1, 1));
    poses.push_back(Pose::FromCenter(queries::LookingDown(0, 15, &random), center));
  }
  FlightHost host(poses);
  host.relief = 3;
  for (int i = 1; i < count; ++i) host.Match(i - 1, i, 150);
  for (int i = 2; i < count; ++i) host.Match(i - 2, i, 150);
  return host;
}

FlightHost FlightHost::Ring(int count) {
  minimal::Random random(1);
  std::vector<Pose> poses;
  for (int i = 0; i < count; ++i) {
    const double angle_rad = 2 * M_PI * i / count;
    const Eigen::Vector3d center(0.8 * count * std::cos(angle_rad),
                                 0.8 * count * std::sin(angle_rad), 10);
    poses.push_back(Pose::FromCenter(queries::LookingDown(0, 3, &random), center));
  }
  FlightHost host(poses);
  for (int i = 1; i < count; ++i) host.Match(i - 1, i, 100);
  host.Match(0, count - 1, 100);
  return host;
}

void FlightHost::MatchFalsely(ImageId first, ImageId second, int count, double turn_deg) {
  const Eigen::AngleAxisd turn(turn_deg * M_PI / 180, Eigen::Vector3d::UnitZ());
  const Pose beside = Pose::FromCenter(turn * truth[first].rotation,
                                       truth[first].Center() + Eigen::Vector3d(1, 3, 0));
  const Pose true_pose = std::exchange(truth[second], beside);
  Match(first, second, count);
  truth[second] = true_pose;
}

void FlightHost::Match(ImageId first, ImageId second, int count, double outlier_share) {
  auto& matches = matches_[{first, second}];
  const Eigen::Vector3d middle = (truth[first].Center() + truth[second].Center()) / 2;
  while (static_cast<int>(matches.size()) < count) {
    const Eigen::Vector3d point =
        (middle + random_.InCube(20)).cwiseProduct(Eigen::Vector3d(1, 1, 0)) +
        Eigen::Vector3d(0, 0, relief > 0 ? random_.Uniform(-relief, relief) : 0);
    const bool outlier = random_.Uniform(0, 1) < outlier_share;
    const auto see = [&](ImageId image) -> std::optional<Eigen::Vector2d> {
      if (outlier) return random_.InCube(500).head<2>();
      return queries::Project(truth[image], point);
    };
    const auto a = see(first);
    const auto b = see(second);
    if (!a || !b) continue;
    matches.push_back({static_cast<KeypointIndex>(pixels_[first].size()),
                       static_cast<KeypointIndex>(pixels_[second].size())});
    pixels_[first].emplace_back(*a + random_.InCube(0.5).head<2>());
    pixels_[second].emplace_back(*b + random_.InCube(0.5).head<2>());
  }
}

std::vector<CameraInfo> FlightHost::Cameras() const {
  return {{0, 1200, 1000, stated, {0}, {1}, true}};
}

std::vector<ImageInfo> FlightHost::Images() const {
  std::vector<ImageInfo> images;
  for (ImageId id = 0; id < truth.size(); ++id) {
    images.push_back({id, std::to_string(id) + ".jpg", 0, id});
  }
  return images;
}

std::vector<ImagePair> FlightHost::VerifiedPairs() const {
  std::vector<ImagePair> pairs;
  pairs.reserve(matches_.size());
  for (const auto& [pair, matches] : matches_) {
    pairs.push_back({pair.first, pair.second, static_cast<int>(matches.size())});
  }
  return pairs;
}

std::vector<std::array<KeypointIndex, 2>> FlightHost::Matches(ImageId first, ImageId second) const {
  const auto found = matches_.find(std::minmax(first, second));
  if (found == matches_.end()) return {};
  auto matches = found->second;
  for (auto& match : matches) {
    if (first > second) std::swap(match[0], match[1]);
  }
  return matches;
}

std::vector<Eigen::Vector2d> FlightHost::Pixels(ImageId image,
                                                const std::vector<KeypointIndex>& keypoints) const {
  std::vector<Eigen::Vector2d> pixels;
  pixels.reserve(keypoints.size());
  for (const KeypointIndex keypoint : keypoints) pixels.push_back(pixels_[image].at(keypoint));
  return pixels;
}

std::vector<Eigen::Vector3d> FlightHost::Unproject(
    CameraId /*camera*/, const Params& values, const std::vector<Eigen::Vector2d>& pixels) const {
  std::vector<Eigen::Vector3d> rays;
  rays.reserve(pixels.size());
  for (const Eigen::Vector2d& pixel : pixels) {
    const Eigen::Vector2d point = pixel / values[0];
    rays.emplace_back((point * (1 - values[1] * point.squaredNorm())).homogeneous());
  }
  return rays;
}

RiggedImages FlightHost::Read() const {
  RiggedImages images{{poses, {}}};
  if (!poses.empty()) images.params[0] = params;
  return images;
}

void FlightHost::Register(const RiggedImages& added) {
  params = added.params.at(0);
  poses.insert(added.poses.begin(), added.poses.end());
  num_written += static_cast<int>(added.poses.size());
}

void FlightHost::Deregister(const std::vector<ImageId>& images) {
  for (const ImageId image : images) poses.erase(image);
}

double FlightHost::ScaleSpread() const {
  std::vector<double> ratios;
  for (ImageId i = 1; i < truth.size(); ++i) {
    ratios.push_back((poses.at(i).Center() - poses.at(i - 1).Center()).norm() /
                     (truth[i].Center() - truth[i - 1].Center()).norm());
  }
  const auto [least, most] = std::minmax_element(ratios.begin(), ratios.end());
  return *most / *least;
}

}  // namespace semigen::internal
