#include "semigen/registration/retriangulation.h"

#include <Eigen/Cholesky>

#include "semigen/util/statistics.h"

namespace semigen::internal {

Retriangulation Retriangulate(const Context& context, const PosedImages& adjusted) {
  const Snapshot model = context.model.Copy(context.model.images());
  Retriangulation found;
  std::vector<Pose> world_from_cam;
  std::vector<std::vector<Ray>> rays;
  for (const Snapshot::Image& image : model.images()) {
    const ImageInfo& info = context.graph[image.id].info;
    const Pose& pose = !info.fixed ? adjusted.poses.at(image.id) : image.cam_from_world;
    if (!info.fixed) found.motion.poses[image.id] = pose;
    world_from_cam.push_back(pose.Inverse());
    std::vector<KeypointIndex> keypoints;
    for (const Observation& one : image.observations) keypoints.push_back(one.keypoint);
    rays.push_back(context.gatherer.Rays(image.id, adjusted.params.at(info.camera),
                                         context.host.Pixels(image.id, keypoints)));
    for (Ray& ray : rays.back()) ray.direction = world_from_cam.back().rotation * ray.direction;
  }
  model.ForEachTrack([&](const Snapshot::Sighting* track, std::size_t length) {
    const auto ray_of = [&](const Snapshot::Sighting& one) -> const Ray& {
      return rays[one.image][one.observation - model.images()[one.image].observations.data()];
    };
    const Eigen::Vector3d& before = track->observation->position;
    Eigen::Vector3d point =
        world_from_cam[track->image] * (model.images()[track->image].cam_from_world * before);
    // Steps of Gauss and Newton on the errors in pixels. The damping keeps a point that has no
    // parallax at its depth.
    for (int step = 0; step < 3; ++step) {
      Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();
      Eigen::Vector3d gradient = Eigen::Vector3d::Zero();
      for (const Snapshot::Sighting* one = track; one != track + length; ++one) {
        const Ray& ray = ray_of(*one);
        if (!(ray.pixels_per_rad > 0)) continue;
        const Eigen::Vector3d offset = point - world_from_cam[one->image].translation;
        const Eigen::Matrix3d across =
            Square(ray.pixels_per_rad) / offset.squaredNorm() *
            (Eigen::Matrix3d::Identity() - offset * offset.transpose() / offset.squaredNorm());
        normal += across;
        gradient += across * ray.direction * offset.norm();
      }
      normal.diagonal().array() += 1e-5 * normal.trace();
      const Eigen::Vector3d shift = normal.ldlt().solve(gradient);
      if (shift.allFinite()) point += shift;
    }
    found.motion.points.push_back(track->observation->point);
    found.motion.from.push_back(before);
    found.motion.to.push_back(point);
    for (const Snapshot::Sighting* one = track; one != track + length; ++one) {
      const Ray& ray = ray_of(*one);
      const Eigen::Vector3d seen = (point - world_from_cam[one->image].translation).normalized();
      if ((seen - ray.direction).norm() * ray.pixels_per_rad < context.options.max_error_px)
        continue;
      found.outliers[model.images()[one->image].id].push_back(one->observation->keypoint);
    }
  });
  return found;
}

}  // namespace semigen::internal
