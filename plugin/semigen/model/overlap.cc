#include "semigen/model/overlap.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace semigen::internal {

std::vector<double> LogDepthRatios(const std::vector<Eigen::Vector3d>& from,
                                   const std::vector<Eigen::Vector3d>& to, double max_angle_rad) {
  using RayAndDepth = std::pair<Eigen::Vector3d, double>;
  std::vector<RayAndDepth> rays;
  rays.reserve(from.size());
  for (const Eigen::Vector3d& point : from) rays.emplace_back(point.normalized(), point.norm());
  std::sort(rays.begin(), rays.end(),
            [](const RayAndDepth& a, const RayAndDepth& b) { return a.first.x() < b.first.x(); });
  std::vector<double> ratios;
  for (const Eigen::Vector3d& point : to) {
    const Eigen::Vector3d ray = point.normalized();
    auto next = std::partition_point(rays.begin(), rays.end(), [&](const RayAndDepth& other) {
      return other.first.x() < ray.x() - max_angle_rad;
    });
    double nearest_rad = max_angle_rad;
    double depth = 0;
    for (; next != rays.end() && next->first.x() <= ray.x() + nearest_rad; ++next) {
      const double angle_rad = (next->first - ray).norm();
      if (angle_rad > nearest_rad) continue;
      nearest_rad = angle_rad;
      depth = next->second;
    }
    if (depth > 0 && point.norm() > 0) ratios.push_back(std::log(point.norm() / depth));
  }
  return ratios;
}

}  // namespace semigen::internal
