#include "semigen/solvers/plus_two.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "semigen/geometry/triangulation.h"

namespace semigen::internal {
namespace {

constexpr int kNewtonSteps = 16;
constexpr double kLargestNewtonStep = 0.5;
constexpr double kConvergedStep = 1e-9;
// Centres in line, for one, leave a curve of roots, on which the Jacobian's last pivot vanishes.
constexpr double kLeastPivot = 1e-9;

struct TwoOriginPose {
  Eigen::Matrix3d rotation;
  double focal_scale;
  Eigen::Vector3d direction = Eigen::Vector3d::Zero();
  double inverse_distance = 0;

  Eigen::Vector3d RayOf(const RayMatch& match) const {
    return rotation * match.query.cwiseProduct(Eigen::Vector3d(1, 1, focal_scale));
  }
  Eigen::Vector3d NormalOf(const RayMatch& match) const {
    return RayOf(match).cross(match.direction);
  }
};

// Given the rotation, (1) is linear.
template <std::size_t N>
void FindCenter(const std::array<RayMatch, N>& matches, const Eigen::Vector3d& baseline,
                TwoOriginPose* pose) {
  for (std::size_t j = 1; j + 2 < N; ++j) {
    for (std::size_t i = 0; i < j; ++i) {
      const Eigen::Vector3d across = pose->NormalOf(matches[i]).cross(pose->NormalOf(matches[j]));
      if (across.squaredNorm() > pose->direction.squaredNorm()) pose->direction = across;
    }
  }
  pose->direction.normalize();
  Eigen::Matrix<double, 2, 3> normals;
  normals << pose->NormalOf(matches[N - 2]).transpose(), pose->NormalOf(matches[N - 1]).transpose();
  const Eigen::Vector2d along = normals * baseline;
  pose->inverse_distance = along.dot(normals * pose->direction) / along.squaredNorm();
}

template <std::size_t N>
bool RunNewton(const std::array<RayMatch, N>& matches, const Eigen::Vector3d& baseline,
               TwoOriginPose* pose) {
  for (int iteration = 0; iteration < kNewtonSteps; ++iteration) {
    // By a turn, d, w and the log of the focal scale. A known focal length gets a row of its own.
    Eigen::Matrix<double, 8, 8> jacobian = Eigen::Matrix<double, 8, 8>::Zero();
    Eigen::Matrix<double, 8, 1> errors = Eigen::Matrix<double, 8, 1>::Zero();
    for (int i = 0; i < static_cast<int>(N); ++i) {
      const RayMatch& match = matches[i];
      const auto is_second = static_cast<double>(i + 2 >= static_cast<int>(N));
      const Eigen::Vector3d from_origin =
          pose->direction - is_second * pose->inverse_distance * baseline;
      const Eigen::Vector3d normal = pose->NormalOf(match);
      const Eigen::Vector3d by_ray = match.direction.cross(from_origin);
      errors[i] = normal.dot(from_origin);
      jacobian.row(i) << pose->RayOf(match).cross(by_ray).transpose(), normal.transpose(),
          -is_second * normal.dot(baseline),
          pose->focal_scale * match.query.z() * by_ray.dot(pose->rotation.col(2));
    }
    if (N == 6) jacobian(6, 7) = 1;
    jacobian.block<1, 3>(7, 3) = pose->direction.transpose();
    const Eigen::PartialPivLU<Eigen::Matrix<double, 8, 8>> lu(jacobian);
    if (!(lu.matrixLU().diagonal().cwiseAbs().minCoeff() > kLeastPivot)) return false;
    Eigen::Matrix<double, 8, 1> step = -lu.solve(errors);
    const double size = step.norm() / std::max(1.0, std::abs(pose->inverse_distance));
    step *= std::min(1.0, kLargestNewtonStep / size);
    const Eigen::Vector3d turn = step.head<3>();
    pose->rotation = Eigen::AngleAxisd(turn.norm(), turn.normalized()) * pose->rotation;
    pose->direction = (pose->direction + step.segment<3>(3)).normalized();
    pose->inverse_distance += step[6];
    if (N == 7) pose->focal_scale *= std::exp(step[7]);
    if (size < kConvergedStep) return true;
  }
  return false;
}

}  // namespace

template <std::size_t N>
void AppendRootNear(const Eigen::Matrix3d& world_from_query, double focal_scale,
                    const std::array<RayMatch, N>& matches, Solutions* solutions) {
  const Eigen::Vector3d between = matches[N - 1].origin - matches[0].origin;
  TwoOriginPose pose{world_from_query, focal_scale};
  FindCenter(matches, between.normalized(), &pose);
  if (!RunNewton(matches, between.normalized(), &pose)) return;
  const Eigen::Vector3d center = between.norm() / pose.inverse_distance * pose.direction;
  for (const RayMatch& match : matches) {
    const Eigen::Vector3d gap = match.origin - matches[0].origin - center;
    const Eigen::Vector3d ray = pose.RayOf(match);
    const double nearest =
        std::min(ClosestStep(ray, match.direction, gap), ClosestStep(match.direction, ray, -gap));
    if (!(nearest > kLeastPivot * between.norm()) || !gap.allFinite()) return;
  }
  const Solution root{Pose::FromCenter(pose.rotation.transpose(), matches[0].origin + center),
                      pose.focal_scale, std::nullopt};
  const auto is_same = [&](const Solution& other) {
    return (other.cam_from_world.rotation - root.cam_from_world.rotation).norm() < 1e-6;
  };
  if (solutions->size() < Solutions::kCapacity &&
      std::none_of(solutions->begin(), solutions->end(), is_same)) {
    solutions->push_back(root);
  }
}

template void AppendRootNear(const Eigen::Matrix3d&, double, const std::array<RayMatch, 6>&,
                             Solutions*);
template void AppendRootNear(const Eigen::Matrix3d&, double, const std::array<RayMatch, 7>&,
                             Solutions*);

}  // namespace semigen::internal
