#include "semigen/mapper/rig_estimation.h"

#include <algorithm>
#include <vector>

#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

using Mounts = std::map<CameraId, Pose>;  // cam_from_rig.

// Of each coordinate of the translations, and of the turns from one of the rotations.
Pose MedianPose(const std::vector<Pose>& poses) {
  Pose median = poses[0];
  std::vector<double> values(poses.size());
  for (int round = 0; round < 2; ++round) {
    Eigen::Vector3d turn;
    for (int axis = 0; axis < 3; ++axis) {
      for (std::size_t i = 0; i < poses.size(); ++i)
        values[i] = RotationVector(poses[i].rotation * median.rotation.transpose())[axis];
      turn[axis] = Median(values);
      for (std::size_t i = 0; i < poses.size(); ++i) values[i] = poses[i].translation[axis];
      median.translation[axis] = Median(values);
    }
    median.rotation = Eigen::AngleAxisd(turn.norm(), turn.normalized()) * median.rotation;
  }
  return median;
}

// By each rig's reference camera.
std::map<CameraId, Mounts> MeasureRigs(const CameraSetup& given, const Poses& poses) {
  std::map<std::uint32_t, ImageId> references;
  for (const auto& [id, pose] : poses) {
    const ImageInfo& image = given.images.at(id);
    if (!given.cameras.at(image.camera).is_mounted) references[image.frame] = id;
  }
  std::map<std::pair<CameraId, CameraId>, std::vector<Pose>> seen;
  for (const auto& [id, pose] : poses) {
    const ImageInfo& image = given.images.at(id);
    const auto reference = references.find(image.frame);
    if (reference == references.end() || reference->second == id) continue;
    seen[{given.images.at(reference->second).camera, image.camera}].push_back(
        pose * poses.at(reference->second).Inverse());
  }
  std::map<CameraId, Mounts> rigs;
  for (const auto& [cameras, all] : seen) rigs[cameras.first][cameras.second] = MedianPose(all);
  return rigs;
}

void ScaleAsStated(const CameraSetup& given, Mounts* rig) {
  std::map<CameraId, double> stated_lengths;
  for (const auto& [id, image] : given.images)
    stated_lengths[image.camera] = image.cam_from_rig.value_or(Pose()).translation.norm();
  double stated = 0;
  double measured = 0;
  for (const auto& [camera, pose] : *rig) {
    stated += stated_lengths.at(camera);
    measured += pose.translation.norm();
  }
  for (auto& [camera, pose] : *rig)
    pose.translation *= stated * measured > 0 ? stated / measured : 1;
}

}  // namespace

bool LacksRigPoses(const CameraSetup& setup) {
  return std::any_of(setup.images.begin(), setup.images.end(),
                     [](const auto& entry) { return !entry.second.cam_from_rig; });
}

CameraSetup WithoutRigs(CameraSetup setup) {
  for (auto& [id, image] : setup.images) {
    image.frame = id;
    image.cam_from_rig = Pose();
  }
  return setup;
}

std::optional<CameraSetup> WithEstimatedRigs(CameraSetup setup, const CameraSetup& given,
                                             const Mapping& mapping) {
  // Each model has a scale of its own, so all of a rig comes from one.
  std::map<CameraId, Mounts> rigs;
  for (const MappedModel& model : mapping.models)
    rigs.merge(MeasureRigs(given, model.edit.placed.poses));
  Mounts mounts;
  for (auto& [reference, rig] : rigs) {
    ScaleAsStated(given, &rig);
    mounts.merge(rig);
  }
  for (auto& [id, image] : setup.images) {
    image.frame = given.images.at(id).frame;
    if (!setup.cameras.at(image.camera).is_mounted) continue;
    if (mounts.count(image.camera) == 0) return std::nullopt;
    image.cam_from_rig = mounts.at(image.camera);
  }
  return setup;
}

}  // namespace semigen::internal
