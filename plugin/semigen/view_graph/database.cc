#include "semigen/view_graph/database.h"

#include <stdexcept>

namespace semigen::internal {

std::vector<Bearing> Database::Bearings(const CameraInfo& camera, const Params& params,
                                        const std::vector<Eigen::Vector2d>& pixels) const {
  std::vector<Eigen::Vector2d> probes;
  probes.reserve(3 * pixels.size());
  for (const Eigen::Vector2d& pixel : pixels) {
    probes.push_back(pixel);
    probes.emplace_back(pixel + Eigen::Vector2d::UnitX());
    probes.emplace_back(pixel + Eigen::Vector2d::UnitY());
  }
  const std::vector<Eigen::Vector3d> rays = Unproject(camera, params, probes);
  if (rays.size() != probes.size()) throw std::logic_error("a pixel was not unprojected");
  std::vector<Bearing> bearings(pixels.size());
  for (std::size_t i = 0; i < bearings.size(); ++i) {
    Bearing& bearing = bearings[i];
    bearing.ray = rays[3 * i].normalized();
    for (const int axis : {0, 1}) {
      bearing.by_pixel.col(axis) = rays[3 * i + 1 + axis].normalized() - bearing.ray;
    }
  }
  return bearings;
}

}  // namespace semigen::internal
