#include "semigen/adjustment/noise.h"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <unordered_map>

#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

const int kCellsPerSide = getenv("CELLS") ? atoi(getenv("CELLS")) : 4;
const double kLossSigmas = getenv("LOSS") ? atof(getenv("LOSS")) : 2;
// Keeps exact matches from an infinite weight.
constexpr double kLeastNoisePx = 0.05;
// The poses absorb most of a shared error, so the residuals show only its rest.
constexpr double kSharedPerSeen = 3;

}  // namespace

std::vector<double> WeighErrors(const std::vector<PixelError>& errors, int dimension, Mean* shared) {
  std::vector<double> sizes;
  sizes.reserve(errors.size());
  for (const PixelError& one : errors) sizes.push_back(one.error.norm());
  const double sigma_per_median = dimension == 1 ? kSigmaPerMad : 1 / std::sqrt(std::log(4.0));
  const double sigma = std::max(kLeastNoisePx, sigma_per_median * Median(sizes));

  struct Cell {
    double count = 0;
    Eigen::Vector2d sum = Eigen::Vector2d::Zero();
  };
  std::unordered_map<int, Cell> cells;
  std::vector<const Cell*> cell_of;
  std::vector<double> weights;
  double products = 0;  // Of any two errors in one cell.
  double num_products = 0;
  double squares = 0;
  for (const PixelError& one : errors) {
    const Eigen::Array2i at = (kCellsPerSide * one.pixel.array() / Eigen::Array2d(one.camera->width, one.camera->height)).max(0).min(kCellsPerSide - 1).cast<int>();
    Cell& cell = cells[(one.group * kCellsPerSide + at.y()) * kCellsPerSide + at.x()];
    cell_of.push_back(&cell);
    weights.push_back(1 / (1 + one.error.squaredNorm() / Square(kLossSigmas * sigma)));
    const Eigen::Vector2d error = weights.back() * one.error;
    products += cell.sum.dot(error);
    num_products += cell.count++;
    squares += error.squaredNorm() / static_cast<double>(errors.size());
    cell.sum += error;
  }
  // Few keypoints cannot show that they share nothing, so this is an upper bound.
  const double seen = products / (num_products * squares + 1e-30) + 2 / std::sqrt(num_products + 1);
  const double rho = std::clamp(kSharedPerSeen * seen, 0.0, 1.0);
  for (std::size_t i = 0; i < errors.size(); ++i) {
    const double own = 1 / (1 + rho * (cell_of[i]->count - 1));
    weights[i] = std::sqrt(weights[i] * own) / sigma;
    shared->sum += (1 - own) * Square(std::min(2.0, (getenv("K") ? atof(getenv("K")) : 0.7) / sigma));
    ++shared->count;
  }
  return weights;
}

}  // namespace semigen::internal
