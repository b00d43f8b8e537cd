#include "semigen/geometry/conics.h"

namespace semigen::internal {

SmallVector<Eigen::Vector3d, 4> IntersectConics(Eigen::Matrix3d a, Eigen::Matrix3d b) {
  a /= a.norm();
  b -= a.cwiseProduct(b).sum() * a;
  b /= b.norm();
  const Conic first = Conic::Of(a);
  const Conic second = Conic::Of(b);
  SmallVector<Eigen::Vector3d, 4> points;
  ForEachIntersection(first, second, [&](const Eigen::Vector3d& x) {
    points.push_back(PolishIntersection(first, second, x.normalized()).normalized());
  });
  return points;
}

}  // namespace semigen::internal
