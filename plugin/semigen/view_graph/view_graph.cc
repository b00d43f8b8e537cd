#include "semigen/view_graph/view_graph.h"

#include <algorithm>
#include <utility>

namespace semigen::internal {

ViewGraph::ViewGraph(const Database& database) {
  for (const CameraInfo& camera : database.Cameras()) cameras_[camera.id] = camera;
  for (const ImageInfo& info : database.Images()) nodes_[info.id].info = info;
  for (const ImagePair& pair : database.VerifiedPairs()) {
    if (pair.num_matches == 0) continue;
    nodes_.at(pair.first).neighbors.push_back({pair.second, pair.num_matches});
    nodes_.at(pair.second).neighbors.push_back({pair.first, pair.num_matches});
    const PairId id = std::minmax(pair.first, pair.second);
    const double count = pair.num_matches;
    weights_[id] = {count, {count}, 1, id, pair.num_matches};
  }
  for (auto& [id, node] : nodes_) {
    frames_[node.info.frame].push_back(id);
    std::sort(node.neighbors.begin(), node.neighbors.end(), [](Neighbor a, Neighbor b) {
      return std::pair(b.num_matches, a.image) < std::pair(a.num_matches, b.image);
    });
  }
}

void ViewGraph::SetAside(ImageId first, ImageId second) {
  const PairId pair = std::minmax(first, second);
  if (weights_.count(pair) == 0 || !set_aside_.insert(pair).second) return;
  for (const auto& [image, other] : {std::pair(first, second), std::pair(second, first)}) {
    nodes_.at(image).has_lost_pairs = true;
    std::vector<Neighbor>& neighbors = nodes_.at(image).neighbors;
    const auto is_other = [id = other](Neighbor neighbor) { return neighbor.image == id; };
    neighbors.erase(std::remove_if(neighbors.begin(), neighbors.end(), is_other), neighbors.end());
  }
}

void ViewGraph::SetWeights(const std::map<PairId, PairWeight>& weights) {
  for (const auto& [pair, weight] : weights) {
    PairWeight& own = weights_.at(pair);
    own = {weight.weight, weight.merit, weight.standing, weight.bottleneck, own.num_matches};
  }
}

double ViewGraph::WeightOf(const PairId& pair, double num_inliers) const {
  const PairWeight& found = weights_.at(pair);
  return found.weight * num_inliers / found.num_matches;
}

const std::vector<ImageId>& ViewGraph::FrameOf(ImageId image) const {
  return frames_.at(nodes_.at(image).info.frame);
}

std::map<CameraId, CameraInfo> ViewGraph::Cameras(const std::set<CameraId>& ids) const {
  std::map<CameraId, CameraInfo> cameras;
  for (const CameraId id : ids) cameras[id] = Camera(id);
  return cameras;
}

std::vector<ImagePair> ViewGraph::Pairs() const {
  std::vector<ImagePair> pairs;
  for (const auto& [image, node] : nodes_) {
    for (const Neighbor& neighbor : node.neighbors) {
      if (image < neighbor.image) pairs.push_back({image, neighbor.image, neighbor.num_matches});
    }
  }
  std::stable_sort(pairs.begin(), pairs.end(), [](const ImagePair& a, const ImagePair& b) {
    return a.num_matches > b.num_matches;
  });
  return pairs;
}

std::vector<std::vector<ImageId>> ViewGraph::Groups(const std::vector<ImageId>& images) const {
  std::set<ImageId> left(images.begin(), images.end());
  std::vector<std::vector<ImageId>> groups;
  for (const ImageId first : images) {
    if (left.erase(first) == 0) continue;
    std::vector<ImageId>& group = groups.emplace_back(1, first);
    for (std::size_t next = 0; next < group.size(); ++next) {
      for (const Neighbor& neighbor : nodes_.at(group[next]).neighbors) {
        if (left.erase(neighbor.image) > 0) group.push_back(neighbor.image);
      }
    }
  }
  return groups;
}

std::map<ImageId, int> ViewGraph::Components() const {
  std::vector<ImageId> all;
  all.reserve(nodes_.size());
  for (const auto& [image, node] : nodes_) all.push_back(image);
  std::map<ImageId, int> components;
  int number = 0;
  for (const std::vector<ImageId>& group : Groups(all)) {
    for (const ImageId image : group) components[image] = number;
    ++number;
  }
  return components;
}

std::string ViewGraph::Label(ImageId image) const {
  return "#" + std::to_string(image) + " " + nodes_.at(image).info.name;
}

}  // namespace semigen::internal
