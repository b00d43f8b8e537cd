// H4: four coplanar points from one reference, known focal length.
//
// With the reference at zero, (1) of homography.h reads G p = lambda q. Write the fourth match in
// terms of the first three: p_3 = sum_k a_k p_k and q_3 = sum_k b_k q_k. Then G p_k = (b_k / a_k)
// q_k is the only G with G p_3 = q_3, and it decomposes into two poses.

#include <cmath>

#include "semigen/solvers/homography.h"
#include "semigen/solvers/two_view.h"

namespace semigen::internal {

void SolveH4(const std::array<RayMatch, 4>& matches, Solutions* solutions) {
  solutions->clear();
  if (!ShareOrigin(matches)) return;
  const double p_volume = matches[0].query.dot(matches[1].query.cross(matches[2].query));
  const double q_volume =
      matches[0].direction.dot(matches[1].direction.cross(matches[2].direction));

  // Cramer's rule. Each determinant vanishes when three of the points are in line.
  if (!(std::abs(p_volume) > kRankTolerance && std::abs(q_volume) > kRankTolerance)) return;
  Eigen::Matrix3d g = Eigen::Matrix3d::Zero();
  for (int k = 0; k < 3; ++k) {
    const RayMatch& next = matches[(k + 1) % 3];
    const RayMatch& last = matches[(k + 2) % 3];
    const Eigen::Vector3d p_normal = next.query.cross(last.query);
    const double a = p_normal.dot(matches[3].query);
    const double b = next.direction.cross(last.direction).dot(matches[3].direction);
    if (!(std::abs(a) > kRankTolerance && std::abs(b) > kRankTolerance)) return;
    g.noalias() += (b / (a * q_volume) * matches[k].direction) * p_normal.transpose();
  }

  const std::array<RayMatch, 4> local = FirstAtZero<4>(matches);
  for (const Solution& twin : Decompose(g, MiddleRay(local))) {
    if (PlaneInFront(twin, local)) Append(LocalFrame{matches[0].origin}.ToWorld(twin), solutions);
  }
}

}  // namespace semigen::internal
