#include "support/flight.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace semigen::internal {
namespace {

const Eigen::Vector2d kMiddle(800, 600);

std::vector<Pose> ZigzagPoses(int count) {
  minimal::Random random(1);
  std::vector<Pose> poses;
  for (int i = 0; i < count; ++i) {
    const Eigen::Vector3d center(2.0 * i, 3.0 * (i % 2), 10 + random.Uniform(-1, 1));
    poses.push_back(Pose::FromCenter(queries::LookingDown(0, 15, &random), center));
  }
  return poses;
}

}  // namespace

Flight Flight::Strip(int count) {
  minimal::Random random(1);
  std::vector<Pose> poses;
  for (int i = 0; i < count; ++i) {
    const Eigen::Vector3d center(7 * i + random.Uniform(-1, 1), 0, 10);
    poses.push_back(Pose::FromCenter(queries::LookingDown(0, 3, &random), center));
  }
  Flight flight(poses);
  for (int i = 1; i < count; ++i) flight.Match(i - 1, i, 200);
  return flight;
}

Flight Flight::Zigzag(int count) {
  Flight flight(ZigzagPoses(count));
  flight.relief = 3;
  for (int i = 1; i < count; ++i) flight.Match(i - 1, i, 150);
  for (int i = 2; i < count; ++i) flight.Match(i - 2, i, 150);
  return flight;
}

Flight Flight::Tracked(int count) {
  Flight flight(ZigzagPoses(count));
  flight.relief = 3;
  for (ImageId i = 2; i < flight.truth.size(); ++i) flight.Track({i - 2, i - 1, i}, 100);
  return flight;
}

Pose Flight::SecondCopyFromFirst() {
  return {Eigen::AngleAxisd(0.9, Eigen::Vector3d::UnitZ()).matrix(), {26, 0, 0}};
}

Flight Flight::LookAlikes() {
  minimal::Random random(2);
  std::vector<Pose> poses;
  for (int i = 0; i < 11; ++i) {
    const Eigen::Vector3d center(3.0 * i - 2, 2.0 * (i % 2) - 1, 10 + random.Uniform(-1, 1));
    poses.push_back(Pose::FromCenter(queries::LookingDown(0, 5, &random), center));
  }
  Flight flight(poses);
  std::array<std::vector<Eigen::Vector3d>, 3> things;  // The ground, and the two copies.
  for (int k = 0; k < 900; ++k)
    things[0].emplace_back(random.Uniform(-11, 37), random.Uniform(-7, 7), random.Uniform(-1, 1));
  for (int k = 0; k < 350; ++k) {
    things[1].emplace_back(random.Uniform(-2, 2), random.Uniform(-2, 2), random.Uniform(0, 2.5));
    things[2].push_back(SecondCopyFromFirst() * things[1].back());
  }
  // By image, thing and point.
  std::vector<std::array<std::map<std::size_t, KeypointIndex>, 3>> keypoints(poses.size());
  for (ImageId image = 0; image < poses.size(); ++image) {
    for (std::size_t thing = 0; thing < things.size(); ++thing) {
      for (std::size_t k = 0; k < things[thing].size(); ++k) {
        if (const auto pixel = queries::Project(poses[image], things[thing][k]))
          keypoints[image][thing][k] = flight.AddKeypoint(image, *pixel);
      }
    }
  }
  for (ImageId a = 0; a < poses.size(); ++a) {
    for (ImageId b = a + 1; b < poses.size(); ++b) {
      const auto match = [&](const std::vector<std::array<int, 2>>& same_things) {
        std::vector<std::array<KeypointIndex, 2>> matches;
        for (const auto& [in_a, in_b] : same_things) {
          for (const auto& [point, keypoint] : keypoints[a][in_a]) {
            if (keypoints[b][in_b].count(point) > 0)
              matches.push_back({keypoint, keypoints[b][in_b][point]});
          }
        }
        return matches;
      };
      const auto right = match({{0, 0}, {1, 1}, {2, 2}});
      const auto wrong = match({{1, 2}});
      if (std::max(right.size(), wrong.size()) < 15) continue;
      flight.matches_[{a, b}] = wrong.size() > right.size() ? wrong : right;
      if (wrong.size() > right.size()) flight.false_pairs.emplace(a, b);
    }
  }
  return flight;
}

Flight Flight::Ring(int count) {
  minimal::Random random(1);
  std::vector<Pose> poses;
  for (int i = 0; i < count; ++i) {
    const double angle_rad = 2 * M_PI * i / count;
    const Eigen::Vector3d center(0.8 * count * std::cos(angle_rad),
                                 0.8 * count * std::sin(angle_rad), 10);
    poses.push_back(Pose::FromCenter(queries::LookingDown(0, 3, &random), center));
  }
  Flight flight(poses);
  for (int i = 1; i < count; ++i) flight.Match(i - 1, i, 100);
  flight.Match(0, count - 1, 100);
  return flight;
}

void Flight::MatchFalsely(ImageId first, ImageId second, int count, double turn_deg) {
  const Eigen::AngleAxisd turn(turn_deg * M_PI / 180, Eigen::Vector3d::UnitZ());
  const Pose beside = Pose::FromCenter(turn * truth[first].rotation,
                                       truth[first].Center() + Eigen::Vector3d(1, 3, 0));
  const Pose true_pose = std::exchange(truth[second], beside);
  Match(first, second, count);
  truth[second] = true_pose;
}

Eigen::Vector3d Flight::GroundPointNear(const Eigen::Vector3d& middle) {
  Eigen::Vector3d point = middle + random_.InCube(20);
  point.z() = relief > 0 ? random_.Uniform(-relief, relief) : 0;
  return point;
}

KeypointIndex Flight::AddKeypoint(ImageId image, const Eigen::Vector2d& from_middle) {
  pixels_[image].emplace_back(kMiddle + from_middle + random_.InCube(0.5).head<2>());
  return static_cast<KeypointIndex>(pixels_[image].size() - 1);
}

void Flight::Match(ImageId first, ImageId second, int count, double outlier_share) {
  auto& matches = matches_[{first, second}];
  const Eigen::Vector3d middle = (truth[first].Center() + truth[second].Center()) / 2;
  while (static_cast<int>(matches.size()) < count) {
    const Eigen::Vector3d point = GroundPointNear(middle);
    const bool outlier = random_.Uniform(0, 1) < outlier_share;
    const auto see = [&](ImageId image) -> std::optional<Eigen::Vector2d> {
      if (outlier) return random_.InCube(500).head<2>();
      return queries::Project(truth[image], point);
    };
    const auto a = see(first);
    const auto b = see(second);
    if (a && b) matches.push_back({AddKeypoint(first, *a), AddKeypoint(second, *b)});
  }
}

void Flight::Track(const std::vector<ImageId>& images, int count) {
  for (int made = 0; made < count;) {
    const Eigen::Vector3d point = GroundPointNear(truth[images[0]].Center());
    std::vector<Eigen::Vector2d> pixels;
    for (const ImageId image : images) {
      if (const auto pixel = queries::Project(truth[image], point)) pixels.push_back(*pixel);
    }
    if (pixels.size() < images.size()) continue;
    std::vector<KeypointIndex> keypoints;
    for (std::size_t b = 0; b < images.size(); ++b) {
      keypoints.push_back(AddKeypoint(images[b], pixels[b]));
      for (std::size_t a = 0; a < b; ++a)
        matches_[{images[a], images[b]}].push_back({keypoints[a], keypoints[b]});
    }
    ++made;
  }
}

void Flight::ReverseMatches() {
  for (auto& [pair, matches] : matches_) std::reverse(matches.begin(), matches.end());
}

std::vector<CameraInfo> Flight::Cameras() const {
  std::vector<CameraInfo> cameras;
  for (CameraId id = 0; id < NumCameras(); ++id)
    cameras.push_back({id, 1600, 1200, stated, {0}, {1}, true, "", /*is_mounted=*/id > 0});
  return cameras;
}

std::vector<ImageInfo> Flight::Images() const {
  std::vector<ImageInfo> images;
  for (ImageId id = 0; id < truth.size(); ++id) {
    const CameraId camera = id % NumCameras();
    images.push_back({id, std::to_string(id) + ".jpg", camera, id / NumCameras(),
                      fixed.count(id) > 0, cam_from_rig.empty() ? Pose() : cam_from_rig[camera]});
  }
  return images;
}

std::vector<ImagePair> Flight::VerifiedPairs() const {
  std::vector<ImagePair> pairs;
  pairs.reserve(matches_.size());
  for (const auto& [pair, matches] : matches_) {
    pairs.push_back({pair.first, pair.second, static_cast<int>(matches.size())});
  }
  return pairs;
}

std::vector<std::array<KeypointIndex, 2>> Flight::Matches(ImageId first, ImageId second) const {
  const auto found = matches_.find(std::minmax(first, second));
  if (found == matches_.end()) return {};
  auto matches = found->second;
  for (auto& match : matches) {
    if (first > second) std::swap(match[0], match[1]);
  }
  return matches;
}

std::vector<Eigen::Vector2d> Flight::Pixels(ImageId image,
                                            const std::vector<KeypointIndex>& keypoints) const {
  std::vector<Eigen::Vector2d> pixels;
  pixels.reserve(keypoints.size());
  for (const KeypointIndex keypoint : keypoints) pixels.push_back(pixels_[image].at(keypoint));
  return pixels;
}

std::vector<Eigen::Vector3d> Flight::Unproject(const CameraInfo& /*camera*/, const Params& values,
                                               const std::vector<Eigen::Vector2d>& pixels) const {
  std::vector<Eigen::Vector3d> rays;
  rays.reserve(pixels.size());
  for (const Eigen::Vector2d& pixel : pixels) {
    const Eigen::Vector2d point = (pixel - kMiddle) / values[0];
    rays.emplace_back((point * (1 - values[1] * point.squaredNorm())).homogeneous());
  }
  return rays;
}

PosedImages Flight::TrueModel(ImageId begin, ImageId end) const {
  PosedImages model;
  for (ImageId image = begin; image < end && image < truth.size(); ++image) {
    model.poses[image] = truth[image];
    model.params[image % NumCameras()] = params;
  }
  return model;
}

double Flight::ScaleSpread(const Poses& poses) const {
  std::vector<double> ratios;
  for (ImageId i = 1; i < truth.size(); ++i) {
    ratios.push_back((poses.at(i).Center() - poses.at(i - 1).Center()).norm() /
                     (truth[i].Center() - truth[i - 1].Center()).norm());
  }
  const auto [least, most] = std::minmax_element(ratios.begin(), ratios.end());
  return *most / *least;
}

// The rotations give the turn, since the centres may lie in a line.
double Flight::LargestError(const Poses& poses) const {
  const auto& [first, first_pose] = *poses.begin();
  const Eigen::Matrix3d turn = truth[first].rotation.transpose() * first_pose.rotation;
  double products = 0;
  double squares = 0;
  std::vector<std::array<Eigen::Vector3d, 2>> offsets;
  for (const auto& [image, pose] : poses) {
    offsets.push_back({turn * (pose.Center() - first_pose.Center()),
                       truth[image].Center() - truth[first].Center()});
    products += offsets.back()[0].dot(offsets.back()[1]);
    squares += offsets.back()[0].squaredNorm();
  }
  double largest = 0;
  for (const auto& [found, known] : offsets)
    largest = std::max(largest, (products / squares * found - known).norm());
  return largest;
}

std::vector<ImageId> IdsOf(const Poses& poses) {
  std::vector<ImageId> ids;
  for (const auto& [image, pose] : poses) ids.push_back(image);
  return ids;
}

}  // namespace semigen::internal
