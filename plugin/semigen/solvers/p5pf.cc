// P5Pf: five points, coplanar or not, unknown focal length. It splits the problem as Kukelova et
// al. do in "Real-Time Solution to the Absolute Pose Problem with Unknown Radial Distortion and
// Focal Length", ICCV 2013.
//
// Let the pose have rows r_k and translation t, and let (x, y, z) be the query ray of a point X.
//
// 1. The focal length does not change on which side of the image centre a point lies:
//    x (r_1'X + t_1) - y (r_0'X + t_0) = 0. Five such rows leave three dimensions of the eight in
//    (r_0, t_0, r_1, t_1). For coplanar points two of them are the components normal to the plane.
// 2. r_0'r_1 = 0 and |r_0|^2 = |r_1|^2 are two conics there, which meet in up to four points.
// 3. With rho = |(x, y)|, and w the point's distance from the optical axis, what remains is
//    rho (r_2'X + t_2) = focal_scale z w. It is linear in t_2 and the focal scale, and is solved in
//    least squares. If all points have one depth, as on a plane parallel to the image, it is
//    singular.

#include <cmath>

#include "semigen/geometry/conics.h"
#include "semigen/geometry/linear_algebra.h"
#include "semigen/solvers/local_frame.h"
#include "semigen/solvers/solvers.h"

namespace semigen {
namespace {

// Step 3 is singular when its two columns make an angle whose sine is under this.
constexpr double kMinSine = 1e-6;

}  // namespace

void SolveP5Pf(const std::array<PointMatch, 5>& matches, Solutions* solutions) {
  solutions->clear();
  std::array<PointMatch, 5> local = matches;
  const internal::LocalFrame frame = internal::CenterPoints(&local);

  internal::Table<5, 8> rows;
  std::array<double, 5> rho;
  for (int i = 0; i < 5; ++i) {
    const Eigen::Vector3d& p = local[i].query;
    const Eigen::Vector3d& point = local[i].point;
    rows.row(i) << -p.y() * point.transpose(), -p.y(), p.x() * point.transpose(), p.x();
    rho[i] = p.head<2>().norm();
  }
  internal::Table<3, 8> basis;
  if (!internal::NullSpace(rows, internal::kRankTolerance, &basis)) return;

  const Eigen::Matrix3d r0 = basis.leftCols<3>().transpose();
  const Eigen::Matrix3d r1 = basis.middleCols<3>(4).transpose();
  const Eigen::Matrix3d mixed = r0.transpose() * r1;
  for (Eigen::Vector3d v : internal::IntersectConics(mixed + mixed.transpose(),
                                                     r0.transpose() * r0 - r1.transpose() * r1)) {
    // Scale to unit rows, with the sign that puts the points on their rays' side of the axis.
    v /= (r0 * v).norm();
    Eigen::Matrix<double, 5, 1> rho_w;
    const Eigen::Vector2d shift(basis.col(3).dot(v), basis.col(7).dot(v));
    for (int i = 0; i < 5; ++i) {
      const Eigen::Vector2d xy(local[i].point.dot(r0 * v), local[i].point.dot(r1 * v));
      rho_w[i] = local[i].query.head<2>().dot(xy + shift);
    }
    const double sign = std::copysign(1.0, rho_w.sum());
    const Eigen::Matrix3d rotation =
        internal::NearestRotation(sign * (r0 * v), sign * (r1 * v)).transpose();

    Eigen::Matrix<double, 5, 1> of_depth, of_focal, constant;
    for (int i = 0; i < 5; ++i) {
      of_depth[i] = rho[i];
      of_focal[i] = local[i].query.z() * sign * rho_w[i] / rho[i];
      constant[i] = rho[i] * rotation.row(2).dot(local[i].point);
    }
    const Eigen::Matrix<double, 5, 1> across =
        of_focal - of_depth.dot(of_focal) / of_depth.squaredNorm() * of_depth;
    if (!(across.squaredNorm() > kMinSine * kMinSine * of_focal.squaredNorm())) {
      solutions->clear();
      return;
    }
    Solution solution;
    solution.focal_scale = across.dot(constant) / across.squaredNorm();
    const double depth =
        of_depth.dot(solution.focal_scale * of_focal - constant) / of_depth.squaredNorm();
    solution.cam_from_world = {rotation, {sign * shift.x(), sign * shift.y(), depth}};
    if (solution.focal_scale > 0 && internal::PointsInFront(solution, local)) {
      internal::Append(frame.ToWorld(solution), solutions);
    }
  }
}

}  // namespace semigen
