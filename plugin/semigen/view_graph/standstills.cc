#include "semigen/view_graph/standstills.h"

#include <Eigen/Dense>
#include <algorithm>
#include <set>

#include "semigen/util/statistics.h"
#include "semigen/view_graph/pair_sample.h"

namespace semigen::internal {

namespace {

// How far each corner of the image moves from one photo to another, in pixels.
using Flow = Eigen::Matrix<double, 2, 4>;

double Largest(const Flow& flow) { return flow.colwise().norm().maxCoeff(); }

// By an affine fit. Nothing if the matches leave half of the image empty, as those on a logo do.
std::optional<Flow> FlowOf(const PairSample& sample, const CameraInfo& camera,
                           double max_error_px) {
  constexpr int kGrid = 4;
  std::set<std::pair<int, int>> cells;
  Eigen::Matrix3d squares = Eigen::Matrix3d::Zero();
  Eigen::Matrix<double, 3, 2> products = Eigen::Matrix<double, 3, 2>::Zero();
  for (std::size_t i = 0; i < sample.size(); ++i) {
    const Eigen::Vector2d shift = sample.pixels[1][i] - sample.pixels[0][i];
    if (!(shift.norm() < max_error_px)) continue;
    const Eigen::Vector3d at(sample.pixels[0][i].x() / camera.width,
                             sample.pixels[0][i].y() / camera.height, 1);
    cells.emplace(static_cast<int>(kGrid * at.x()), static_cast<int>(kGrid * at.y()));
    squares += at * at.transpose();
    products += at * shift.transpose();
  }
  if (2 * static_cast<int>(cells.size()) < kGrid * kGrid) return std::nullopt;
  Eigen::Matrix<double, 3, 4> corners;
  corners << 0, 1, 0, 1, 0, 0, 1, 1, 1, 1, 1, 1;
  return Flow(squares.ldlt().solve(products).transpose() * corners);
}

}  // namespace

bool AreAtOneSpot(const Pose& first, const Pose& second, double model_size) {
  constexpr double kShare = 0.005;  // Five pixels, at a focal length of 1,000.
  return AngleBetweenRad(first.rotation, second.rotation) <= kShare &&
         (first.Center() - second.Center()).norm() <= kShare * model_size;
}

double ExtentOf(const Poses& poses) {
  Eigen::AlignedBox3d box;
  for (const auto& [image, pose] : poses) box.extend(pose.Center());
  return poses.empty() ? 0 : box.diagonal().norm();
}

bool Standstills::Find(const ViewGraph& graph, const std::vector<PairId>& candidates,
                       const Poses& given, double max_error_px) {
  const double size = ExtentOf(given);
  std::map<ImageId, std::map<ImageId, Flow>> flows;
  for (const auto& [first, second] : candidates) {
    const bool are_apart = given.count(first) + given.count(second) == 2 &&
                           !AreAtOneSpot(given.at(first), given.at(second), size);
    const CameraInfo& camera = graph.CameraOf(first);
    if (are_apart || camera.id != graph.CameraOf(second).id ||
        graph.FrameOf(first).size() + graph.FrameOf(second).size() > 2) {
      continue;
    }
    const std::optional<Flow> flow = FlowOf(SamplePair(all_, first, second), camera, max_error_px);
    if (!flow || !(Largest(*flow) < max_error_px / 4)) continue;
    flows[first][second] = *flow;
    flows[second][first] = -*flow;
  }

  std::vector<ImageId> order;
  order.reserve(flows.size());
  for (const auto& [image, of_image] : flows) order.push_back(image);
  std::stable_partition(order.begin(), order.end(), [&](ImageId id) { return given.count(id); });
  const std::set<PairId> still(candidates.begin(), candidates.end());
  std::set<ImageId> seen;
  for (const ImageId leader : order) {
    if (!seen.insert(leader).second) continue;
    std::vector<std::pair<ImageId, ImageId>> group = {{leader, leader}};
    std::map<ImageId, Flow> from_leader = {{leader, Flow::Zero()}};
    for (std::size_t next = 0; next < group.size(); ++next) {
      const ImageId image = group[next].first;
      for (const auto& [other, flow] : flows.at(image)) {
        const Flow sum = from_leader.at(image) + flow;
        if (Largest(sum) > max_error_px / 2 || !seen.insert(other).second) continue;
        from_leader[other] = sum;
        group.emplace_back(other, image);
      }
    }
    // The background of a turntable stands still too, but some of its pairs move.
    bool is_still = true;
    for (const auto& [image, flow] : from_leader) {
      for (const Neighbor& other : graph[image].neighbors) {
        is_still &=
            from_leader.count(other.image) == 0 || still.count(std::minmax(image, other.image)) > 0;
      }
    }
    const bool has_way_out = std::any_of(group.begin(), group.end(), [&](const auto& member) {
      const std::vector<Neighbor>& others = graph[member.first].neighbors;
      return std::any_of(others.begin(), others.end(),
                         [&](Neighbor other) { return from_leader.count(other.image) == 0; });
    });
    if (group.size() > 1 && is_still && has_way_out) Unite(graph, group);
  }

  for (const auto& [first, second, num_matches] : graph.Pairs()) {
    const ImageId a = LeaderOf(first);
    const ImageId b = LeaderOf(second);
    if (a != b && leaders_.count(a) + leaders_.count(b) > 0)
      sources_[std::minmax(a, b)].emplace_back(first, second);
  }
  return !leaders_.empty();
}

void Standstills::Unite(const ViewGraph& graph,
                        const std::vector<std::pair<ImageId, ImageId>>& reached_from) {
  const ImageId id = reached_from[0].first;
  Leader& leader = leaders_[id];
  for (const Neighbor& other : graph[id].neighbors) {
    for (const auto& match : all_.Matches(id, other.image))
      leader.first_borrowed = std::max(leader.first_borrowed, match[0] + 1);
  }
  for (auto one = reached_from.begin() + 1; one != reached_from.end(); ++one) {
    const auto [image, before] = *one;
    Follower& follower = followers_[image] = {id, graph[id].info.frame, {}};
    for (const auto& [own, theirs] : all_.Matches(image, before))
      follower.in_leader[own] = before == id ? theirs : followers_.at(before).in_leader.at(theirs);
    for (const Neighbor& other : graph[image].neighbors) {
      for (const auto& match : all_.Matches(image, other.image)) {
        const auto next =
            leader.first_borrowed + static_cast<KeypointIndex>(leader.borrowed.size());
        if (follower.in_leader.emplace(match[0], next).second)
          leader.borrowed.emplace_back(image, match[0]);
      }
    }
  }
}

ImageId Standstills::LeaderOf(ImageId image) const {
  const auto found = followers_.find(image);
  return found == followers_.end() ? image : found->second.leader;
}

bool Standstills::IsOwn(ImageId image, KeypointIndex keypoint) const {
  const auto found = leaders_.find(image);
  return found == leaders_.end() || keypoint < found->second.first_borrowed;
}

std::pair<ImageId, KeypointIndex> Standstills::Locate(ImageId image, KeypointIndex keypoint) const {
  if (IsOwn(image, keypoint)) return {image, keypoint};
  const Leader& leader = leaders_.at(image);
  return leader.borrowed.at(keypoint - leader.first_borrowed);
}

std::vector<ImageInfo> Standstills::Images() const {
  std::vector<ImageInfo> images = all_.Images();
  for (ImageInfo& image : images) {
    if (followers_.count(image.id) > 0) image.frame = followers_.at(image.id).frame;
  }
  return images;
}

std::vector<ImagePair> Standstills::VerifiedPairs() const {
  std::vector<ImagePair> pairs;
  for (const ImagePair& pair : all_.VerifiedPairs()) {
    if (leaders_.count(LeaderOf(pair.first)) + leaders_.count(LeaderOf(pair.second)) == 0)
      pairs.push_back(pair);
  }
  for (const auto& [pair, sources] : sources_) {
    const auto [first, second] = pair;
    pairs.push_back({first, second, static_cast<int>(Matches(first, second).size())});
  }
  return pairs;
}

std::vector<std::array<KeypointIndex, 2>> Standstills::Matches(ImageId first,
                                                               ImageId second) const {
  const auto found = sources_.find(std::minmax(first, second));
  if (found == sources_.end()) return all_.Matches(first, second);
  const auto in_leader = [this](ImageId image, KeypointIndex keypoint) {
    return followers_.count(image) > 0 ? followers_.at(image).in_leader.at(keypoint) : keypoint;
  };
  std::set<std::array<KeypointIndex, 2>> matches;
  for (auto [a, b] : found->second) {
    if (LeaderOf(a) != first) std::swap(a, b);
    for (const auto& [in_a, in_b] : all_.Matches(a, b))
      matches.insert({in_leader(a, in_a), in_leader(b, in_b)});
  }
  return {matches.begin(), matches.end()};
}

std::vector<Eigen::Vector2d> Standstills::Pixels(
    ImageId image, const std::vector<KeypointIndex>& keypoints) const {
  if (leaders_.count(image) == 0) return all_.Pixels(image, keypoints);
  std::map<ImageId, std::pair<std::vector<KeypointIndex>, std::vector<std::size_t>>> by_photo;
  for (std::size_t i = 0; i < keypoints.size(); ++i) {
    const auto [photo, keypoint] = Locate(image, keypoints[i]);
    by_photo[photo].first.push_back(keypoint);
    by_photo[photo].second.push_back(i);
  }
  std::vector<Eigen::Vector2d> pixels(keypoints.size());
  for (const auto& [photo, wanted] : by_photo) {
    const std::vector<Eigen::Vector2d> found = all_.Pixels(photo, wanted.first);
    for (std::size_t i = 0; i < found.size(); ++i) pixels[wanted.second[i]] = found[i];
  }
  return pixels;
}

}  // namespace semigen::internal
