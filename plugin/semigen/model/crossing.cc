#include "semigen/model/crossing.h"

#include <algorithm>
#include <tuple>
#include <unordered_map>

#include "semigen/estimators/matches/rays.h"

namespace semigen::internal {
namespace {

constexpr std::size_t kMaxMatchesAcross = 2000;  // Of one pair.

// The images of one reconstruction, as they enter the problem.
class CrossingSide {
 public:
  CrossingSide(const ModelCopy& model, std::vector<Reference>* references)
      : model_(model), references_(*references) {}

  int IndexOf(ImageId id) {
    const auto [found, is_new] = indices_.emplace(id, static_cast<int>(references_.size()));
    if (!is_new) return found->second;
    const Snapshot::Image& image = model_.images.at(id);
    Reference& reference = references_.emplace_back(Reference{image.cam_from_world, {}});
    for (const Observation& observation : image.observations) {
      reference.points.push_back(observation.position);
      points_[id].emplace(observation.keypoint, observation.position);
    }
    return found->second;
  }

  std::optional<Eigen::Vector3d> PointAt(ImageId image, KeypointIndex keypoint) {
    const auto found = points_[image].find(keypoint);
    return found == points_[image].end() ? std::nullopt : std::optional(found->second);
  }

 private:
  const ModelCopy& model_;
  std::vector<Reference>& references_;
  std::map<ImageId, int> indices_;
  std::map<ImageId, std::unordered_map<KeypointIndex, Eigen::Vector3d>> points_;
};

}  // namespace

std::vector<ImagePair> PairsAcross(const ViewGraph& graph, const std::vector<ImageId>& first,
                                   const ModelCopy& second) {
  std::vector<ImagePair> pairs;
  for (const auto& [other, copy] : second.images) {
    for (const auto& [image, num_matches] : graph[other].neighbors) {
      if (std::binary_search(first.begin(), first.end(), image)) {
        pairs.push_back({image, other, num_matches});
      }
    }
  }
  std::sort(pairs.begin(), pairs.end(), [](const ImagePair& a, const ImagePair& b) {
    return std::tie(b.num_matches, a.first, a.second) < std::tie(a.num_matches, b.first, b.second);
  });
  return pairs;
}

std::vector<std::size_t> AgreeingPairs(const SimilarityResult& result) {
  std::vector<std::size_t> pairs;
  for (std::size_t k = 0; k < result.inliers.size(); ++k) {
    const std::vector<bool>& inliers = result.inliers[k];
    if (std::find(inliers.begin(), inliers.end(), true) != inliers.end()) pairs.push_back(k);
  }
  return pairs;
}

Crossing GatherCrossing(const Database& database, const ViewGraph& graph,
                        const std::array<const ModelCopy*, 2>& models,
                        const std::vector<ImagePair>& pairs) {
  Crossing crossing;
  std::array<CrossingSide, 2> sides = {CrossingSide(*models[0], &crossing.problem.images.front()),
                                       CrossingSide(*models[1], &crossing.problem.images.back())};
  for (const ImagePair& pair : pairs) {
    const std::array<ImageId, 2> images = {pair.first, pair.second};
    const auto matches = database.Matches(pair.first, pair.second);
    const std::size_t stride = matches.size() / kMaxMatchesAcross + 1;
    std::array<std::vector<Ray>, 2> rays;
    for (int side = 0; side < 2; ++side) {
      std::vector<KeypointIndex> keypoints;
      for (std::size_t i = 0; i < matches.size(); i += stride)
        keypoints.push_back(matches[i][side]);
      const CameraId camera = graph[images[side]].info.camera;
      rays[side] =
          MakeRays(database.Pixels(images[side], keypoints),
                   [&](const std::vector<Eigen::Vector2d>& pixels) {
                     return database.Unproject(camera, models[side]->params.at(camera), pixels);
                   });
    }
    CrossPair& added = crossing.problem.pairs.emplace_back();
    added.images = {sides[0].IndexOf(pair.first), sides[1].IndexOf(pair.second)};
    crossing.images.push_back(images);
    crossing.keypoints.emplace_back();
    for (std::size_t k = 0; k < rays[0].size(); ++k) {
      if (!Exists(rays[0][k]) || !Exists(rays[1][k])) continue;
      const std::array<KeypointIndex, 2>& match = matches[k * stride];
      added.matches.push_back(
          {{rays[0][k], rays[1][k]},
           {sides[0].PointAt(pair.first, match[0]), sides[1].PointAt(pair.second, match[1])}});
      crossing.keypoints.back().push_back(match);
    }
  }
  return crossing;
}

std::vector<bool> FindRedundant(const std::vector<std::set<ImageId>>& models) {
  std::vector<bool> redundant(models.size(), false);
  for (std::size_t i = 0; i < models.size(); ++i) {
    for (std::size_t j = 0; j < models.size() && !redundant[i]; ++j) {
      redundant[i] =
          std::pair(models[i].size(), i) < std::pair(models[j].size(), j) &&
          std::includes(models[j].begin(), models[j].end(), models[i].begin(), models[i].end());
    }
  }
  return redundant;
}

}  // namespace semigen::internal
