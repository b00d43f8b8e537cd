// From pixels to the estimator's rays, through a camera that only its owner understands. Internal.

#pragma once

#include <Eigen/Core>
#include <functional>
#include <vector>

#include "semigen/estimators/problem.h"

namespace semigen::internal {

// Directions in the camera's frame, not finite where a pixel has none.
using Unprojection =
    std::function<std::vector<Eigen::Vector3d>(const std::vector<Eigen::Vector2d>& pixels)>;

// Unit rays. One that does not exist has a pixels_per_rad of 0.
std::vector<Ray> MakeRays(const std::vector<Eigen::Vector2d>& pixels,
                          const Unprojection& unproject);

inline bool Exists(const Ray& ray) { return ray.pixels_per_rad > 0; }

}  // namespace semigen::internal
