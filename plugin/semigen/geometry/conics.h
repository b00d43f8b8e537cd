// Common zeros of two quadratic forms in three variables. Internal.

#pragma once

#include <Eigen/Core>

#include "semigen/util/small_vector.h"

namespace semigen::internal {

// The real unit vectors x, one of each pair +x and -x, with x' a x = x' b x = 0. Both matrices are
// symmetric.
SmallVector<Eigen::Vector3d, 4> IntersectConics(Eigen::Matrix3d a, Eigen::Matrix3d b);

}  // namespace semigen::internal
