#include "semigen/adjustment/noise.h"

#include <algorithm>
#include <unordered_map>

#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr int kCellsPerSide = 4;
constexpr double kLossSigmas = 2;
// Keeps exact matches from an infinite weight.
constexpr double kLeastNoisePx = 0.05;
// The poses absorb most of a shared error, so the residuals show only its rest.
constexpr double kSharedPerSeen = 3;

}  // namespace

std::vector<double> Noise::Weigh(const std::vector<PixelError>& errors) {
  count = static_cast<double>(errors.size());
  shared = 0;
  std::vector<double> sizes;
  sizes.reserve(errors.size());
  for (const PixelError& one : errors) sizes.push_back(one.error.norm());
  const double sigma_per_median = 1 / std::sqrt(ChiSquareQuantile(0.5, dimension));
  const double now_px = std::max(kLeastNoisePx, sigma_per_median * Median(sizes));
  sigma_px = std::min(sigma_px, now_px);

  struct Cell {
    double count = 0;
    Eigen::Vector2d sum = Eigen::Vector2d::Zero();
  };
  std::unordered_map<std::int64_t, Cell> cells;
  std::vector<const Cell*> cell_of;
  std::vector<double> weights;
  double products = 0;  // Of any two errors in one cell.
  double num_products = 0;
  double mean_square = 1e-30;
  for (const PixelError& one : errors) {
    const Eigen::Array2d size(one.camera->width, one.camera->height);
    const Eigen::Array2i at =
        (kCellsPerSide * one.pixel.array() / size).max(0).min(kCellsPerSide - 1).cast<int>();
    Cell& cell = cells[(one.group * kCellsPerSide + at.y()) * kCellsPerSide + at.x()];
    cell_of.push_back(&cell);
    weights.push_back(1 / (1 + one.error.squaredNorm() / Square(kLossSigmas * now_px)));
    const Eigen::Vector2d error = weights.back() * one.error;
    products += cell.sum.dot(error);
    num_products += cell.count++;
    mean_square += error.squaredNorm() / count;
    cell.sum += error;
  }
  // Few keypoints cannot show that they share nothing, so this is an upper bound.
  const double seen =
      products / ((num_products + 1) * mean_square) + 2 / std::sqrt(num_products + 1);
  rho = std::clamp(kSharedPerSeen * seen, 0.0, rho);
  for (std::size_t i = 0; i < errors.size(); ++i) {
    const double own = 1 / (1 + rho * (cell_of[i]->count - 1));
    weights[i] = std::sqrt(weights[i] * own) / sigma_px;
    shared += 1 - own;
  }
  return weights;
}

}  // namespace semigen::internal
