// Where rays meet. Internal.

#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <optional>

namespace semigen::internal {

// The x at which x * a comes closest to the line gap + y * b. Not finite for parallel lines.
inline double ClosestStep(const Eigen::Vector3d& a, const Eigen::Vector3d& b,
                          const Eigen::Vector3d& gap) {
  const double ab = a.dot(b);
  const double bb = b.squaredNorm();
  return (a.dot(gap) * bb - b.dot(gap) * ab) / (a.squaredNorm() * bb - ab * ab);
}

// The point nearest to a bundle of weighted lines.
class RayIntersection {
 public:
  // `direction` has unit length.
  void Add(const Eigen::Vector3d& origin, const Eigen::Vector3d& direction, double weight = 1) {
    if (normal_.isZero(0)) anchor_ = origin;
    const Eigen::Matrix3d across =
        weight * (Eigen::Matrix3d::Identity() - direction * direction.transpose());
    normal_ += across;
    target_ += across * (origin - anchor_);
  }

  // Nothing if the lines are parallel.
  std::optional<Eigen::Vector3d> Point() const {
    const double trace = normal_.trace();
    if (!(normal_.determinant() > 1e-12 * trace * trace * trace)) return std::nullopt;
    return anchor_ + normal_.inverse() * target_;
  }

  // Of the point, if each weight is the inverse variance of its line's offset.
  Eigen::Matrix3d Covariance() const { return normal_.inverse(); }

 private:
  Eigen::Vector3d anchor_ = Eigen::Vector3d::Zero();  // Keeps large coordinates out of the sums.
  Eigen::Matrix3d normal_ = Eigen::Matrix3d::Zero();
  Eigen::Vector3d target_ = Eigen::Vector3d::Zero();
};

}  // namespace semigen::internal
