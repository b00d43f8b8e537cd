// P3P: three points, known focal length.
//
// Let d hold the depths along the unit rays p_i. Each side of the triangle has a known length:
//
//   d' M_ij d = |d_i p_i - d_j p_j|^2 = |X_i - X_j|^2.
//
// The two ratios of these three equations are conics in d, which meet in up to four points. The
// lengths give the scale of d, and the pose takes one triangle onto the other.

#include <cmath>

#include "semigen/geometry/conics.h"
#include "semigen/solvers/local_frame.h"
#include "semigen/solvers/solvers.h"

namespace semigen {

void SolveP3P(const std::array<PointMatch, 3>& matches, Solutions* solutions) {
  constexpr double kToleranceSq = internal::kSolutionTolerance * internal::kSolutionTolerance;
  solutions->clear();
  const Eigen::Vector3d& p0 = matches[0].query;
  const Eigen::Vector3d& p1 = matches[1].query;
  const Eigen::Vector3d& p2 = matches[2].query;
  const Eigen::Vector3d side1 = matches[1].point - matches[0].point;
  const Eigen::Vector3d side2 = matches[2].point - matches[0].point;
  const Eigen::Vector3d normal = side1.cross(side2);
  const double length1_sq = side1.squaredNorm();
  const double length2_sq = side2.squaredNorm();
  const double size_sq = length1_sq + length2_sq;
  if (!(normal.squaredNorm() > kToleranceSq * size_sq * size_sq / 36)) return;

  // M_02 and M_12, each less the multiple of M_01 that has the same value.
  const double inverse1_sq = 1 / length1_sq;
  const double ratio02 = length2_sq * inverse1_sq;
  const double ratio12 = (side2 - side1).squaredNorm() * inverse1_sq;
  const double cosine01 = p0.dot(p1);
  const internal::Conic a{{1 - ratio02, -ratio02, 1}, {0, -p0.dot(p2), ratio02 * cosine01}};
  const internal::Conic b{{-ratio12, 1 - ratio12, 1}, {-p1.dot(p2), 0, ratio12 * cosine01}};

  const double length1 = std::sqrt(length1_sq);
  const Eigen::Vector3d world_x = side1 * (length1 * inverse1_sq);
  const Eigen::Vector3d world_z = normal * (1 / normal.norm());
  const Eigen::Vector3d world_y = world_z.cross(world_x);

  internal::ForEachIntersection(a, b, [&](const Eigen::Vector3d& rough) {
    if (!(std::min(rough[0] * rough[1], rough[0] * rough[2]) > 0)) return;
    const Eigen::Vector3d d = internal::PolishIntersection(a, b, rough);
    const Eigen::Vector3d first = d[0] * p0;
    const Eigen::Vector3d seen1 = d[1] * p1 - first;
    const Eigen::Vector3d seen_normal = seen1.cross(d[2] * p2 - first);
    const double scale = std::copysign(1 / seen1.norm(), d[0]);
    if (!((scale * d).minCoeff() > internal::kSolutionTolerance)) return;
    const Eigen::Vector3d x = scale * seen1;
    const Eigen::Vector3d z = seen_normal * (1 / seen_normal.norm());
    const Eigen::Vector3d y = z.cross(x);

    Solution solution;
    Pose& pose = solution.cam_from_world;
    for (int k = 0; k < 3; ++k)
      pose.rotation.col(k) = world_x[k] * x + world_y[k] * y + world_z[k] * z;
    pose.translation = scale * length1 * first - pose.rotation * matches[0].point;
    if (std::isfinite(pose.translation.sum())) solutions->push_back(solution);
  });
}

}  // namespace semigen
