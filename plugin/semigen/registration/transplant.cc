#include "semigen/registration/transplant.h"

#include <algorithm>
#include <map>
#include <unordered_map>

#include "semigen/registration/gathering.h"

namespace semigen::internal {
namespace {

// Two points of one keypoint are the same within this share of their depth.
constexpr double kSamePointDepths = 0.05;

// The model's point for each of the other's that it has too.
std::unordered_map<PointId, PointId> FindCommonPoints(const Host& host, const ModelCopy& other,
                                                      const std::set<ImageId>& shared,
                                                      const Crossing& crossing,
                                                      const SimilarityResult& result) {
  std::array<std::map<ImageId, ObservationMap>, 2> observed;
  std::unordered_map<PointId, PointId> common;
  const auto compare = [&](const std::array<ImageId, 2>& images,
                           const std::vector<std::array<KeypointIndex, 2>>& matches) {
    const auto [own, own_is_new] = observed[0].try_emplace(images[0]);
    if (own_is_new) own->second = ObservationsByKeypoint(host, images[0]);
    const auto [theirs, is_new] = observed[1].try_emplace(images[1]);
    for (const Observation& one : other.images.at(images[1]).observations) {
      if (is_new) theirs->second.emplace(one.keypoint, one);
    }
    const Eigen::Vector3d center = host.CamFromWorld(images[0]).Center();
    for (const auto& [first, second] : matches) {
      const auto a = own->second.find(first);
      const auto b = theirs->second.find(second);
      if (a == own->second.end() || b == theirs->second.end()) continue;
      if ((result.first_from_second * b->second.position - a->second.position).norm() <
          kSamePointDepths * (a->second.position - center).norm()) {
        common.emplace(b->second.point, a->second.point);
      }
    }
  };
  for (const ImageId image : shared) {
    std::vector<std::array<KeypointIndex, 2>> itself;
    for (const Observation& one : other.images.at(image).observations) {
      itself.push_back({one.keypoint, one.keypoint});
    }
    compare({image, image}, itself);
  }
  for (std::size_t k = 0; k < crossing.images.size(); ++k) {
    std::vector<std::array<KeypointIndex, 2>> inliers;
    for (std::size_t i = 0; i < crossing.keypoints[k].size(); ++i) {
      if (result.inliers[k][i]) inliers.push_back(crossing.keypoints[k][i]);
    }
    compare(crossing.images[k], inliers);
  }
  return common;
}

}  // namespace

void TransplantPoints(Host* host, const ModelCopy& other, const std::set<ImageId>& joined,
                      const Crossing& crossing, const SimilarityResult& result) {
  std::set<ImageId> shared;
  for (const ImageId image : host->RegisteredImages()) {
    if (other.Has(image) && joined.count(image) == 0) shared.insert(image);
  }
  const auto common = FindCommonPoints(*host, other, shared, crossing, result);
  std::map<PointId, NewPoint> points;
  for (const auto& [id, image] : other.images) {
    if (joined.count(id) + shared.count(id) == 0) continue;
    const ObservationMap taken =
        shared.count(id) > 0 ? ObservationsByKeypoint(*host, id) : ObservationMap();
    std::set<PointId> seen;
    for (const auto& [keypoint, observation] : taken) seen.insert(observation.point);
    std::vector<Observation> longer;
    for (const auto& [keypoint, point, position] : image.observations) {
      if (taken.count(keypoint) > 0) continue;
      if (const auto found = common.find(point); found == common.end()) {
        points[point].position = result.first_from_second * position;
        points[point].track.push_back({id, keypoint});
      } else if (seen.insert(found->second).second) {
        longer.push_back({keypoint, found->second, position});
      }
    }
    host->AddObservations(id, longer);
  }
  std::vector<NewPoint> added;
  for (auto& [id, point] : points) {
    if (point.track.size() >= 2) added.push_back(std::move(point));
  }
  host->AddPoints(added);
}

}  // namespace semigen::internal
