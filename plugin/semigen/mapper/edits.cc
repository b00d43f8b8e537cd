#include "semigen/mapper/edits.h"

#include <algorithm>
#include <set>
#include <utility>

#include "semigen/mapper/points.h"

namespace semigen::internal {
namespace {

// COLMAP's default Mapper.abs_pose_min_num_inliers.
constexpr std::size_t kEnoughPoints = 30;

// For each keypoint of an image, the number of the model's images that it is matched in.
std::vector<int> CountPartners(const Scene& scene, const Model& model, ImageId image) {
  std::vector<int> counts;
  for (const ImageId reference : model.References(image)) {
    const auto [first, second] = std::minmax(image, reference);
    for (const auto& match : scene.database.Matches(first, second)) {
      const KeypointIndex keypoint = match[image == first ? 0 : 1];
      if (keypoint >= counts.size()) counts.resize(keypoint + 1, 0);
      ++counts[keypoint];
    }
  }
  return counts;
}

// The points should hold the model together as its pairs do. So an image needs two-view tracks if
// one of its best pairs has few matches in longer tracks, and more in none.
std::set<ImageId> FindImagesOnTwoViewTracks(const Scene& scene, const Model& model) {
  std::map<ImageId, std::vector<int>> partners;
  for (const auto& [image, pose] : model.poses)
    partners[image] = CountPartners(scene, model, image);
  std::set<ImageId> images;
  for (const auto& [image, pose] : model.poses) {
    const std::vector<ImageId> references = model.References(image);
    for (const ImageId other : references) {
      if (other != references[0] && scene.graph.WeightOf(image, other).standing < 1) continue;
      const auto matches = scene.database.Matches(image, other);
      const std::vector<int>& of_image = partners[image];
      const std::vector<int>& of_other = partners[other];
      std::size_t in_two_views = 0;
      for (const auto& [own, theirs] : matches)
        in_two_views += of_image[own] == 1 && of_other[theirs] == 1 ? 1 : 0;
      const std::size_t in_tracks = matches.size() - in_two_views;
      if (in_tracks < std::min(in_two_views, kEnoughPoints)) images.insert({image, other});
    }
  }
  return images;
}

std::map<ImageId, std::vector<KeypointIndex>> StaticKeypoints(const Scene& scene,
                                                              const Model& model) {
  std::map<ImageId, std::vector<KeypointIndex>> found;
  if (!scene.survey) return found;
  for (const auto& [image, keypoints] : scene.survey->static_keypoints) {
    if (!model.Has(image)) continue;
    for (const KeypointIndex keypoint : keypoints) {
      const auto [photo, index] = scene.database.all().Locate(image, keypoint);
      found[photo].push_back(index);
    }
  }
  return found;
}

}  // namespace

ModelEdit EditFrom(const Scene& scene, const Seed& seed, const Model& model, bool has_moved) {
  ModelEdit edit;
  for (const auto& [image, pose] : seed.images.poses) {
    if (!model.IsFromSeed(image)) edit.removed.push_back(image);
  }
  for (const auto& [image, pose] : model.poses) {
    const bool stays = !has_moved && seed.images.poses.count(image) > 0 && model.IsFromSeed(image);
    if (!stays || !seed.points_of) edit.triangulated[image] = false;
    if (stays) continue;
    edit.placed.poses[image] = pose;
    edit.placed.params[scene.graph[image].info.camera] = model.ParamsOf(image);
    edit.placed.cam_from_rig = model.cam_from_rig;
  }
  if (edit.triangulated.empty()) return edit;

  const std::set<ImageId> on_two_views = FindImagesOnTwoViewTracks(scene, model);
  for (auto& [image, with_two_view_tracks] : edit.triangulated) {
    for (const ImageId member : scene.graph.FrameOf(image))
      with_two_view_tracks |= on_two_views.count(member) > 0;
  }
  // The images of a standstill have no pairs of their own here, and COLMAP has them all.
  if (seed.images.poses.empty() && scene.database.all().empty()) {
    std::set<ImageId> allowed;
    for (const auto& [image, with_two_view_tracks] : std::exchange(edit.triangulated, {})) {
      if (with_two_view_tracks) allowed.insert(image);
    }
    edit.points = MakePoints(scene, model, allowed);
    return edit;
  }
  edit.refines_points = has_moved || !seed.points_of;
  if (edit.refines_points) edit.static_keypoints = StaticKeypoints(scene, model);
  return edit;
}

}  // namespace semigen::internal
