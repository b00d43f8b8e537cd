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

void Storage::Write(const Model& model, bool with_two_view_tracks) {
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
  stored_ = model;
  if (added.poses.empty()) return;
  host_.Register(added);
  has_new_points_ = true;
  std::vector<ImageId> images;
  for (const auto& [image, pose] : added.poses) images.push_back(image);
  const std::vector<int> counts = host_.Triangulate(images, with_two_view_tracks);
  std::vector<ImageId> bare;
  for (std::size_t i = 0; i < images.size() && !with_two_view_tracks; ++i) {
    if (counts[i] < scene_.settings.abs_pose_min_num_inliers) bare.push_back(images[i]);
  }
  if (!bare.empty()) host_.Triangulate(bare, /*with_two_view_tracks=*/true);
}

bool Storage::RegisterFromPoints(const Model& model, ImageId image) {
  Write(model);
  if (!host_.RegisterFromPoints(image)) return false;
  stored_ = host_.Read();
  return has_new_points_ = true;
}

void Storage::Finish(const Model& model) {
  Write(model, !scene_.poses_first);
  if (!has_new_points_ || model.size() < 2) return;
  std::map<ImageId, std::vector<KeypointIndex>> unwanted;
  for (const auto& [image, pose] : model.poses) {
    if (!scene_.survey || scene_.survey->static_keypoints.count(image) == 0) continue;
    for (const KeypointIndex keypoint : scene_.survey->static_keypoints.at(image)) {
      const auto [photo, index] = scene_.database.all().Locate(image, keypoint);
      unwanted[photo].push_back(index);
    }
  }
  host_.RefinePoints(unwanted, !scene_.poses_first);
}

}  // namespace semigen::internal
