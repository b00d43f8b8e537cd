#include "semigen/view_graph/pair_source.h"

namespace semigen::internal {

TwoViewGeometry KnownGeometries::Of(const PairId& pair, const PairRays& rays,
                                    const EstimatorOptions& options) {
  Eigen::Array2d least_z(1, 1);
  for (const auto& [first, second] : rays.matches)
    least_z = least_z.min(Eigen::Array2d(first.ray.z(), second.ray.z()));
  const Eigen::Array2d widest_rad = least_z.max(-1).acos();
  {
    const std::lock_guard lock(mutex_);
    const auto found = known_.find(pair);
    if (found != known_.end() &&
        ((found->second.widest_rad - widest_rad).abs() <= kCalibrated * widest_rad).all()) {
      return found->second.geometry;
    }
  }
  const Known now{widest_rad, EstimateTwoViewGeometry(rays, options)};
  const std::lock_guard lock(mutex_);
  return (known_[pair] = now).geometry;
}

}  // namespace semigen::internal
