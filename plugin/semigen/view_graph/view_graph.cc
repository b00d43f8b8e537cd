#include "semigen/view_graph/view_graph.h"

#include <algorithm>
#include <iterator>
#include <utility>

namespace semigen::internal {

ViewGraph::ViewGraph(const Host& host) : host_(host) {
  for (const ImageInfo& info : host.Images()) nodes_[info.id].info = info;
  for (const ImagePair& pair : host.VerifiedPairs()) {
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
  Sync();
}

void ViewGraph::Sync() {
  std::vector<ImageId> now = host_.RegisteredImages();
  std::sort(now.begin(), now.end());
  std::vector<ImageId> changed;
  std::set_symmetric_difference(now.begin(), now.end(), registered_.begin(), registered_.end(),
                                std::back_inserter(changed));
  for (const ImageId image : changed) {
    Node& node = nodes_.at(image);
    SetRegistered(&node, !node.registered);
  }
  registered_ = std::move(now);
}

void ViewGraph::SetRegistered(Node* node, bool registered) {
  const int sign = registered ? 1 : -1;
  node->registered = registered;
  node->order = next_order_++;
  camera_users_[node->info.camera] += sign;
  for (const Neighbor& neighbor : node->neighbors) {
    Node& other = nodes_.at(neighbor.image);
    other.num_references += sign;
    other.num_reference_matches += sign * neighbor.num_matches;
  }
}

void ViewGraph::Unpair(ImageId first, ImageId second) {
  for (const auto& [image, other] : {std::pair(first, second), std::pair(second, first)}) {
    Node& node = nodes_.at(image);
    const auto found =
        std::find_if(node.neighbors.begin(), node.neighbors.end(),
                     [id = other](Neighbor neighbor) { return neighbor.image == id; });
    if (found == node.neighbors.end()) continue;
    if (nodes_.at(other).registered) {
      --node.num_references;
      node.num_reference_matches -= found->num_matches;
    }
    node.neighbors.erase(found);
  }
}

const std::vector<ImageId>& ViewGraph::FrameOf(ImageId image) const {
  return frames_.at(nodes_.at(image).info.frame);
}

const char* ViewGraph::FrameObstacle(ImageId image) const {
  const std::vector<ImageId>& frame = FrameOf(image);
  if (!nodes_.at(image).info.cam_from_rig) return "its rig has cameras with no relative pose";
  const auto unknown = [this](ImageId other) { return FocalOf(other) == Focal::kUnknown; };
  if (frame.size() > 1 && std::any_of(frame.begin(), frame.end(), unknown)) {
    return "its rig has cameras with no focal length";
  }
  return nullptr;
}

std::vector<ImageId> ViewGraph::References(ImageId image) const {
  std::vector<ImageId> references;
  for (const Neighbor& neighbor : nodes_.at(image).neighbors) {
    if (nodes_.at(neighbor.image).registered && !host_.HasBogusCamera(neighbor.image)) {
      references.push_back(neighbor.image);
    }
  }
  return references;
}

Intrinsics ViewGraph::IntrinsicsOf(ImageId image) const {
  const ImageInfo& info = nodes_.at(image).info;
  const auto users = camera_users_.find(info.camera);
  return {users == camera_users_.end() || users->second == 0};
}

Focal ViewGraph::FocalOf(ImageId image) const {
  const ImageInfo& info = nodes_.at(image).info;
  if (!info.focal_is_adjustable || !IntrinsicsOf(image).from_database) return Focal::kKnown;
  return info.has_focal_prior ? Focal::kPrior : Focal::kUnknown;
}

}  // namespace semigen::internal
