#include "semigen/registration/storage.h"

#include <algorithm>

namespace semigen::internal {

bool Storage::IsCurrent(const Model& model, ImageId image) const {
  const auto stored = stored_.poses.find(image);
  if (stored == stored_.poses.end() || !model.Has(image)) return false;
  const Pose& pose = model.poses.at(image);
  const CameraId camera = scene_.graph[image].info.camera;
  // The host keeps rotations as quaternions, which rounds them.
  return pose.rotation.isApprox(stored->second.rotation) &&
         pose.translation.isApprox(stored->second.translation) &&
         model.params.at(camera) == stored_.params.at(camera);
}

void Storage::Write(const Model& model) {
  const auto is_stale = [&](ImageId image) {
    const std::vector<ImageId>& frame = scene_.graph.FrameOf(image);
    return !std::all_of(frame.begin(), frame.end(), [&](ImageId m) { return IsCurrent(model, m); });
  };
  std::vector<ImageId> leaving;
  for (const auto& [image, pose] : stored_.poses) {
    if (is_stale(image)) leaving.push_back(image);
  }
  RiggedImages added{{}, model.cam_from_rig};
  for (const auto& [image, pose] : model.poses) {
    if (!is_stale(image)) continue;
    added.poses[image] = pose;
    added.params[scene_.graph[image].info.camera] = model.ParamsOf(image);
  }
  if (!leaving.empty()) host_.Deregister(leaving);
  if (!added.poses.empty()) host_.Register(added);
  has_new_points_ |= !added.poses.empty();
  stored_ = model;
}

bool Storage::RegisterFromPoints(const Model& model, ImageId image) {
  Write(model);
  if (!host_.RegisterFromPoints(image)) return false;
  stored_ = host_.Read();
  return has_new_points_ = true;
}

void Storage::Finish(const Model& model) {
  Write(model);
  if (!has_new_points_ || model.size() < 2) return;
  std::map<ImageId, std::vector<KeypointIndex>> unwanted;
  for (const auto& [image, pose] : model.poses) {
    if (!scene_.survey || scene_.survey->static_keypoints.count(image) == 0) continue;
    for (const KeypointIndex keypoint : scene_.survey->static_keypoints.at(image)) {
      const auto [photo, index] = scene_.database.all().Locate(image, keypoint);
      unwanted[photo].push_back(index);
    }
  }
  host_.RefinePoints(unwanted);
}

}  // namespace semigen::internal
