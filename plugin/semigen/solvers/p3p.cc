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
#include "semigen/geometry/linear_algebra.h"
#include "semigen/solvers/local_frame.h"
#include "semigen/solvers/solvers.h"

namespace semigen {

void SolveP3P(const std::array<PointMatch, 3>& matches, Solutions* solutions) {
  solutions->clear();
  std::array<PointMatch, 3> local = matches;
  const internal::LocalFrame frame = internal::CenterPoints(&local);
  const Eigen::Vector3d side1 = local[1].point - local[0].point;
  const Eigen::Vector3d side2 = local[2].point - local[0].point;
  if (!(side1.cross(side2).norm() > internal::kSolutionTolerance)) return;
  const Eigen::Matrix3d world_axes = internal::NearestRotation(side1, side2);

  // M_ij / |X_i - X_j|^2, for the side opposite each point.
  std::array<Eigen::Matrix3d, 3> forms;
  for (int k = 0; k < 3; ++k) {
    const int i = (k + 1) % 3;
    const int j = (k + 2) % 3;
    const double weight = 1 / (local[i].point - local[j].point).squaredNorm();
    forms[k].setZero();
    forms[k](i, i) = forms[k](j, j) = weight;
    forms[k](i, j) = forms[k](j, i) = -weight * local[i].query.dot(local[j].query);
  }

  for (Eigen::Vector3d d : internal::IntersectConics(forms[1] - forms[0], forms[2] - forms[0])) {
    d *= std::copysign(1 / std::sqrt(d.dot(forms[0] * d)), d.sum());
    if (!(d.minCoeff() > internal::kSolutionTolerance)) continue;
    std::array<Eigen::Vector3d, 3> points;
    for (int i = 0; i < 3; ++i) points[i] = d[i] * local[i].query;

    Solution solution;
    solution.cam_from_world = {
        internal::NearestRotation(points[1] - points[0], points[2] - points[0]) *
            world_axes.transpose(),
        (points[0] + points[1] + points[2]) / 3};
    if (internal::PointsInFront(solution, local)) {
      internal::Append(frame.ToWorld(solution), solutions);
    }
  }
}

}  // namespace semigen
