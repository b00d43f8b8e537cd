#include "semigen/registration/model_state.h"

#include <algorithm>
#include <iterator>
#include <utility>

namespace semigen::internal {

void ModelState::Sync() {
  std::vector<ImageId> now = host_.RegisteredImages();
  std::sort(now.begin(), now.end());
  std::vector<ImageId> changed;
  std::set_symmetric_difference(now.begin(), now.end(), images_.begin(), images_.end(),
                                std::back_inserter(changed));
  for (const ImageId image : changed) {
    const bool is_new = stays_.erase(image) == 0;
    if (is_new) stays_[image] = next_stay_++;
    camera_users_[graph_[image].info.camera] += is_new ? 1 : -1;
  }
  images_ = std::move(now);
}

Stay ModelState::StayOf(ImageId image) const {
  const auto found = stays_.find(image);
  return found == stays_.end() ? kNotRegistered : found->second;
}

ModelState::Reach ModelState::ReachOf(ImageId image) const {
  Reach reach;
  for (const Neighbor& neighbor : graph_[image].neighbors) {
    if (!Has(neighbor.image)) continue;
    ++reach.num_references;
    reach.num_matches += neighbor.num_matches;
  }
  return reach;
}

std::vector<ImageId> ModelState::References(ImageId image) const {
  std::vector<ImageId> references;
  for (const Neighbor& neighbor : graph_[image].neighbors) {
    if (Has(neighbor.image) && !host_.HasBogusCamera(neighbor.image)) {
      references.push_back(neighbor.image);
    }
  }
  return references;
}

const char* ModelState::FrameObstacle(ImageId image) const {
  const std::vector<ImageId>& frame = graph_.FrameOf(image);
  if (!graph_[image].info.cam_from_rig) return "its rig has cameras with no relative pose";
  const auto unknown = [this](ImageId other) { return FocalOf(other) == Focal::kUnknown; };
  if (frame.size() > 1 && std::any_of(frame.begin(), frame.end(), unknown)) {
    return "its rig has cameras with no focal length";
  }
  return nullptr;
}

Intrinsics ModelState::IntrinsicsOf(ImageId image) const {
  const auto users = camera_users_.find(graph_[image].info.camera);
  return {users == camera_users_.end() || users->second == 0};
}

Focal ModelState::FocalOf(ImageId image) const {
  const ImageInfo& info = graph_[image].info;
  if (!info.focal_is_adjustable || !IntrinsicsOf(image).from_database) return Focal::kKnown;
  return info.has_focal_prior ? Focal::kPrior : Focal::kUnknown;
}

Snapshot ModelState::Copy(const std::vector<ImageId>& images) const {
  std::vector<Snapshot::Image> copies;
  copies.reserve(images.size());
  for (const ImageId image : images) {
    copies.push_back({image, host_.CamFromWorld(image), host_.Observations(image)});
  }
  return Snapshot(std::move(copies));
}

}  // namespace semigen::internal
