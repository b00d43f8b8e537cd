#include "semigen/mapper/correspondences.h"

#include <algorithm>
#include <map>

#include "semigen/util/parallel.h"

namespace semigen::internal {
namespace {

// The matches of one image's keypoints, sorted by those.
struct MatchesOfImage {
  struct Match {
    KeypointIndex own;
    int other_image;
    KeypointIndex other;
  };

  std::vector<Match> matches;
  std::vector<KeypointIndex> keypoints;  // Each once.
};

MatchesOfImage ReadMatches(const Scene& scene, const std::map<ImageId, int>& index_of,
                           ImageId image) {
  MatchesOfImage read;
  for (const auto& [other, num_matches] : scene.graph[image].neighbors) {
    const auto found = index_of.find(other);
    if (found == index_of.end()) continue;
    const auto [first, second] = std::minmax(image, other);
    const int side = image == first ? 0 : 1;
    for (const auto& match : scene.database.Matches(first, second))
      read.matches.push_back({match[side], found->second, match[1 - side]});
  }
  std::stable_sort(read.matches.begin(), read.matches.end(),
                   [](const auto& a, const auto& b) { return a.own < b.own; });
  for (const MatchesOfImage::Match& match : read.matches) {
    if (read.keypoints.empty() || read.keypoints.back() != match.own)
      read.keypoints.push_back(match.own);
  }
  return read;
}

}  // namespace

Correspondences::Correspondences(const Scene& scene, const Model& model) {
  std::map<ImageId, int> index_of;
  for (const auto& [image, pose] : model.poses) {
    index_of[image] = static_cast<int>(images_.size());
    images_.push_back(image);
  }
  std::vector<MatchesOfImage> all(images_.size());
  const int num_threads = scene.database.NumThreads();
  ParallelFor(num_threads, all.size(),
              [&](std::size_t i) { all[i] = ReadMatches(scene, index_of, images_[i]); });

  std::vector<std::vector<Node>> node_of(all.size());
  std::vector<std::size_t> first_of_image = {0};
  for (std::size_t i = 0; i < all.size(); ++i) {
    first_node_.push_back(static_cast<Node>(keypoints_.size()));
    node_of[i].resize(all[i].keypoints.empty() ? 0 : all[i].keypoints.back() + 1);
    for (const KeypointIndex keypoint : all[i].keypoints) {
      node_of[i][keypoint] = static_cast<Node>(keypoints_.size());
      keypoints_.push_back({static_cast<int>(i), keypoint});
    }
    first_of_image.push_back(first_of_image.back() + all[i].matches.size());
  }
  first_node_.push_back(static_cast<Node>(keypoints_.size()));

  matches_.resize(first_of_image.back());
  first_match_.assign(keypoints_.size() + 1, matches_.size());
  ParallelFor(num_threads, all.size(), [&](std::size_t i) {
    for (std::size_t k = all[i].matches.size(); k-- > 0;) {
      const auto [own, other_image, other] = all[i].matches[k];
      first_match_[node_of[i][own]] = first_of_image[i] + k;
      matches_[first_of_image[i] + k] = node_of[other_image][other];
    }
    all[i] = {};
  });
  FindComponents();
}

void Correspondences::FindComponents() {
  std::vector<bool> is_seen(keypoints_.size(), false);
  members_.reserve(keypoints_.size());
  for (Node start = 0; start < keypoints_.size(); ++start) {
    if (is_seen[start]) continue;
    is_seen[start] = true;
    first_member_.push_back(members_.size());
    members_.push_back(start);
    for (std::size_t next = first_member_.back(); next < members_.size(); ++next) {
      for (const Node other : MatchesOf(members_[next])) {
        if (!is_seen[other]) members_.push_back(other);
        is_seen[other] = true;
      }
    }
  }
  first_member_.push_back(members_.size());
}

}  // namespace semigen::internal
