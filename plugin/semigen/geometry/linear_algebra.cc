#include "semigen/geometry/linear_algebra.h"

#include <algorithm>

namespace semigen::internal {

// The cubic formula is accurate only for the eigenvalue farthest from the other two. So it gives
// that one, and the others come from the 2 x 2 problem in the plane normal to its eigenvector.
SymmetricEigen DecomposeSymmetric(const Eigen::Matrix3d& a) {
  const Eigen::Matrix3d identity = Eigen::Matrix3d::Identity();
  const double mean = a.trace() / 3;
  const double spread = (a - mean * identity).norm() / std::sqrt(6.0);
  if (!(spread > 1e-15 * std::abs(mean))) return {Eigen::Vector3d::Constant(mean), identity};

  // The eigenvalues of b solve x^3 - 3 x = det b. Its sign is chosen to set the largest apart.
  Eigen::Matrix3d b = (a - mean * identity) / spread;
  const double determinant = b.col(0).dot(b.col(1).cross(b.col(2)));
  const double sign = std::copysign(1.0, determinant);
  b *= sign;
  const double largest = 2 * std::cos(std::acos(std::min(1.0, std::abs(determinant) / 2)) / 3);
  const Eigen::Vector3d w = NormalToColumns(b - largest * identity).normalized();

  const auto [u, v] = Tangents(w);
  const double uu = u.dot(b * u);
  const double uv = u.dot(b * v);
  const double vv = v.dot(b * v);
  const double center = (uu + vv) / 2;
  const double half_gap = (uu - vv) / 2;
  const double radius = std::sqrt(half_gap * half_gap + uv * uv);
  Eigen::Vector3d middle = u;
  if (radius > 0) {
    middle = half_gap > 0 ? (radius + half_gap) * u + uv * v : uv * u + (radius - half_gap) * v;
    middle.normalize();
  }

  SymmetricEigen result;
  const int apart = sign > 0 ? 2 : 0;
  result.values[apart] = mean + sign * spread * largest;
  result.values[1] = mean + sign * spread * (center + radius);
  result.values[2 - apart] = mean + sign * spread * (center - radius);
  result.vectors.col(apart) = w;
  result.vectors.col(1) = middle;
  result.vectors.col(2 - apart) = w.cross(middle);
  return result;
}

}  // namespace semigen::internal
