#include "semigen/mapper/coordinates.h"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

namespace semigen::internal {

namespace {

// The centres' mean, and their root mean square distance from it, or 0 if that is rounding.
std::pair<Eigen::Vector3d, double> Extent(const std::vector<Pose>& poses) {
  Eigen::Matrix3Xd centers(3, poses.size());
  for (int i = 0; i < centers.cols(); ++i) centers.col(i) = poses[i].Center();
  const Eigen::Vector3d middle = centers.rowwise().mean();
  const double radius = (centers.colwise() - middle).norm() / std::sqrt(centers.cols());
  return {middle, radius > 1e-9 * middle.norm() ? radius : 0};
}

// Between two copies of some poses. Their centres may be in line, or all one.
Similarity Between(const std::vector<Pose>& from, const std::vector<Pose>& to) {
  Eigen::Matrix3d turns = Eigen::Matrix3d::Zero();
  for (std::size_t i = 0; i < from.size(); ++i)
    turns += to[i].rotation.transpose() * from[i].rotation;
  const auto [old_middle, old_radius] = Extent(from);
  const auto [new_middle, new_radius] = Extent(to);
  Similarity found{old_radius * new_radius > 0 ? new_radius / old_radius : 1,
                   Eigen::Affine3d(turns).rotation()};
  found.translation = new_middle - found * old_middle;
  return found;
}

std::optional<Similarity> ToRigScale(const Scene& scene, const Model& model) {
  double stated = 0;
  double present = 0;
  for (const auto& [camera, pose] : scene.cam_from_rig) {
    if (model.params.count(camera) == 0) continue;
    stated += pose.translation.norm();
    present += model.cam_from_rig.at(camera).translation.norm();
  }
  return stated * present > 0 ? std::optional(Similarity{stated / present}) : std::nullopt;
}

}  // namespace

Similarity NearOrigin(const PosedImages& model) {
  constexpr double kRadius = 3;  // About what COLMAP normalizes a model to.
  std::vector<Pose> poses;
  poses.reserve(model.poses.size());
  for (const auto& [image, pose] : model.poses) poses.push_back(pose);
  const auto [middle, radius] = Extent(poses);
  const double scale = radius > 0 ? kRadius / radius : 1;
  return {scale, Eigen::Matrix3d::Identity(), -scale * middle};
}

Similarity FromSeed(const PosedImages& seed, const Model& model) {
  std::vector<Pose> before;
  std::vector<Pose> now;
  for (const auto& [image, pose] : seed.poses) {
    if (!model.IsFromSeed(image)) continue;
    before.push_back(pose);
    now.push_back(model.poses.at(image));
  }
  return Between(before, now);
}

std::optional<Similarity> ToOutput(const Scene& scene, const Model& model,
                                   const PosedImages& input) {
  return input.poses.empty() ? ToRigScale(scene, model) : Inverse(FromSeed(input, model));
}

}  // namespace semigen::internal
