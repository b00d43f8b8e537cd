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
  }
  for (auto& [id, node] : nodes_) {
    frames_[node.info.frame].push_back(id);
    std::sort(node.neighbors.begin(), node.neighbors.end(), [](Neighbor a, Neighbor b) {
      return std::pair(b.num_matches, a.image) < std::pair(a.num_matches, b.image);
    });
  }
}

void ViewGraph::SetAside(ImageId first, ImageId second) {
  for (const auto& [image, other] : {std::pair(first, second), std::pair(second, first)}) {
    nodes_.at(image).has_lost_pairs = true;
    std::vector<Neighbor>& neighbors = nodes_.at(image).neighbors;
    const auto is_other = [id = other](Neighbor neighbor) { return neighbor.image == id; };
    neighbors.erase(std::remove_if(neighbors.begin(), neighbors.end(), is_other), neighbors.end());
  }
}

const std::vector<ImageId>& ViewGraph::FrameOf(ImageId image) const {
  return frames_.at(nodes_.at(image).info.frame);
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

std::string ViewGraph::Label(ImageId image) const {
  return "#" + std::to_string(image) + " " + nodes_.at(image).info.name;
}

}  // namespace semigen::internal
