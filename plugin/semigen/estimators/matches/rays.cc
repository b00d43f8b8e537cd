#include "semigen/estimators/matches/rays.h"

#include <Eigen/Geometry>
#include <array>
#include <cmath>
#include <cstdint>
#include <stdexcept>

namespace semigen::internal {
namespace {

// The size of a pixel varies slowly over an image, so one keypoint in each cell of a grid is probed
// for it. Unprojection is iterative for most cameras, and probing all would triple its cost.
constexpr int kGrid = 8;
constexpr double kMaxPixel = 1e9;

}  // namespace

std::vector<Ray> MakeRays(const std::vector<Eigen::Vector2d>& pixels,
                          const Unprojection& unproject) {
  const auto usable = [](const Eigen::Vector2d& pixel) {
    return (pixel.array().abs() < kMaxPixel).all();
  };
  Eigen::AlignedBox2d box;
  for (const Eigen::Vector2d& pixel : pixels) {
    if (usable(pixel)) box.extend(pixel);
  }
  std::vector<Ray> rays(pixels.size());
  if (box.isEmpty()) return rays;
  const Eigen::Array2d cells_per_pixel = kGrid / (box.sizes().array() + 1);
  const auto cell_of = [&](const Eigen::Vector2d& pixel) {
    const Eigen::Array2i cell = ((pixel - box.min()).array() * cells_per_pixel).cast<int>();
    return cell.y() * kGrid + cell.x();
  };

  const std::vector<Eigen::Vector3d> directions = unproject(pixels);
  if (directions.size() != pixels.size()) throw std::logic_error("a pixel was not unprojected");
  std::array<std::uint8_t, std::size_t{kGrid} * kGrid> probe_of{};  // One more than its index.
  std::vector<std::size_t> probed;
  std::vector<Eigen::Vector2d> steps;
  std::vector<std::uint8_t> probe_at(pixels.size(), 0);
  for (std::size_t i = 0; i < pixels.size(); ++i) {
    const double length_sq = directions[i].squaredNorm();
    if (!(length_sq > 0 && std::isfinite(length_sq) && usable(pixels[i]))) continue;
    rays[i].direction = directions[i] * (1 / std::sqrt(length_sq));
    std::uint8_t& probe = probe_of[cell_of(pixels[i])];
    probe_at[i] = probe;
    if (probe > 0) continue;
    probed.push_back(i);
    probe_at[i] = probe = static_cast<std::uint8_t>(probed.size());
    // Towards the middle, where a fisheye's image circle is.
    const Eigen::Vector2d inward = box.center() - pixels[i];
    steps.emplace_back(pixels[i] + Eigen::Vector2d(std::copysign(1, inward.x()), 0));
    steps.emplace_back(pixels[i] + Eigen::Vector2d(0, std::copysign(1, inward.y())));
  }
  if (steps.empty()) return rays;

  const std::vector<Eigen::Vector3d> stepped = unproject(steps);
  std::vector<double> scales;
  for (std::size_t k = 0; k < probed.size(); ++k) {
    const Eigen::Vector3d& direction = rays[probed[k]].direction;
    const double solid_angle = (stepped.at(2 * k).normalized() - direction)
                                   .cross(stepped.at(2 * k + 1).normalized() - direction)
                                   .norm();
    const double scale = 1 / std::sqrt(solid_angle);
    scales.push_back(scale < kMaxPixel ? scale : 0);
  }
  for (std::size_t i = 0; i < pixels.size(); ++i) {
    if (probe_at[i] > 0) rays[i].pixels_per_rad = scales[probe_at[i] - 1];
  }
  return rays;
}

}  // namespace semigen::internal
