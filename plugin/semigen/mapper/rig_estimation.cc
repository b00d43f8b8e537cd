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

// Of all the rigs in a model, at its scale.
Mounts MeasureMounts(const CameraSetup& given, const Poses& poses) {
  std::map<std::uint32_t, ImageId> references;
  for (const auto& [id, pose] : poses) {
    const ImageInfo& image = given.images.at(id);
    if (!given.cameras.at(image.camera).is_mounted) references[image.frame] = id;
  }
  std::map<CameraId, std::vector<Pose>> seen;
  for (const auto& [id, pose] : poses) {
    const ImageInfo& image = given.images.at(id);
    const auto reference = references.find(image.frame);
    if (reference == references.end() || reference->second == id) continue;
    seen[image.camera].push_back(pose * poses.at(reference->second).Inverse());
  }
  Mounts mounts;
  for (const auto& [camera, all] : seen) mounts[camera] = MedianPose(all);
  return mounts;
}

Mounts StatedMounts(const CameraSetup& given) {
  Mounts stated;
  for (const auto& [id, image] : given.images) {
    if (image.cam_from_rig) stated[image.camera] = *image.cam_from_rig;
  }
  return stated;
}

Mounts ScaledAs(const Mounts& stated, Mounts measured) {
  double stated_length = 0;
  double measured_length = 0;
  for (const auto& [camera, pose] : measured) {
    if (stated.count(camera) == 0) continue;
    stated_length += stated.at(camera).translation.norm();
    measured_length += pose.translation.norm();
  }
  const double scale = stated_length * measured_length > 0 ? stated_length / measured_length : 1;
  for (auto& [camera, pose] : measured) pose.translation *= scale;
  return measured;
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
  const Mounts stated = StatedMounts(given);
  // Where some are unknown, the others are not in doubt.
  Mounts mounts = LacksRigPoses(given) ? stated : Mounts();
  for (const MappedModel& model : mapping.models)
    mounts.merge(ScaledAs(stated, MeasureMounts(given, model.edit.placed.poses)));
  for (auto& [id, image] : setup.images) {
    image.frame = given.images.at(id).frame;
    if (!setup.cameras.at(image.camera).is_mounted) continue;
    if (mounts.count(image.camera) == 0) return std::nullopt;
    image.cam_from_rig = mounts.at(image.camera);
  }
  return setup;
}

}  // namespace semigen::internal
