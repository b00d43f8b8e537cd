// Every conic a + x b passes through the common points. Where the cubic det(a + x b) vanishes, that
// conic is a pair of lines, and each line meets either given conic in the roots of a quadratic.

#include "semigen/geometry/conics.h"

#include <cmath>

#include "semigen/geometry/linear_algebra.h"
#include "semigen/geometry/real_roots.h"

namespace semigen::internal {
namespace {

// One Newton step on the unit sphere, unless the conics touch there.
Eigen::Vector3d Polish(const Eigen::Matrix3d& a, const Eigen::Matrix3d& b,
                       const Eigen::Vector3d& x) {
  constexpr double kMaxStep = 1e-3;
  const Eigen::Vector3d ax = a * x;
  const Eigen::Vector3d bx = b * x;
  const Eigen::Vector3d step =
      (x.dot(ax) * bx - x.dot(bx) * ax).cross(x) / (2 * x.dot(ax.cross(bx)));
  return step.squaredNorm() < kMaxStep * kMaxStep ? (x - step).normalized() : x;
}

}  // namespace

SmallVector<Eigen::Vector3d, 4> IntersectConics(Eigen::Matrix3d a, Eigen::Matrix3d b) {
  a /= a.norm();
  b -= a.cwiseProduct(b).sum() * a;
  b /= b.norm();

  PolynomialMatrix<1, 1> pencil;
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j < 3; ++j) pencil[i][j] = {a(i, j), b(i, j)};
  }
  Univariate<3> cubic = Determinant(pencil);
  if (std::abs(cubic[3]) < std::abs(cubic[0])) {  // Keeps one root within [-1, 1].
    a.swap(b);
    cubic = {cubic[3], cubic[2], cubic[1], cubic[0]};
  }

  // If any common point is real, so are the lines of a simple root. Take the best separated.
  double root = 0;
  double steepest = -1;
  for (const double x : RealRoots(cubic)) {
    const double slope = std::abs(cubic[1] + x * (2 * cubic[2] + 3 * x * cubic[3])) / (1 + x * x);
    if (slope > steepest) {
      steepest = slope;
      root = x;
    }
  }
  const SymmetricEigen lines = DecomposeSymmetric(a + root * b);
  const Eigen::Matrix3d other = b - root * a;

  // The lines join the null vector u to the two zeros v in the plane of the other eigenvectors.
  SmallVector<Eigen::Vector3d, 4> points;
  if (!(lines.values[0] < 0 && lines.values[2] > 0)) return points;
  const Eigen::Vector3d u = lines.vectors.col(1);
  for (const double sign : {1.0, -1.0}) {
    const Eigen::Vector3d v = std::sqrt(lines.values[2]) * lines.vectors.col(0) +
                              sign * std::sqrt(-lines.values[0]) * lines.vectors.col(2);
    const double uu = u.dot(other * u);
    const double uv = u.dot(other * v);
    const double vv = v.dot(other * v);
    const double discriminant = uv * uv - uu * vv;
    if (!(discriminant > 0)) continue;
    const double q = -(uv + std::copysign(std::sqrt(discriminant), uv));
    points.push_back(Polish(a, b, (q * u + uu * v).normalized()));
    points.push_back(Polish(a, b, (vv * u + q * v).normalized()));
  }
  return points;
}

}  // namespace semigen::internal
