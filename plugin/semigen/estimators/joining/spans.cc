#include "semigen/estimators/joining/spans.h"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr double kSpanSigmas = 3;

struct LengthFit {
  double length;
  double cost = 0;
  std::size_t num_agreeing = 0;
  double gradient = 0;
  double information = 0;
};

LengthFit FitAt(double length, const std::vector<Span>& spans, const Eigen::Vector3d& direction) {
  LengthFit fit{length};
  for (const Span& span : spans) {
    const Eigen::Vector3d between = span.centers[1] + length * direction - span.centers[0];
    const double error = (between.norm() - span.length) / span.sigma;
    fit.cost += std::min(Square(kSpanSigmas), Square(error));
    if (!(std::abs(error) < kSpanSigmas)) continue;
    const double slope = between.normalized().dot(direction) / span.sigma;
    ++fit.num_agreeing;
    fit.gradient += slope * error;
    fit.information += Square(slope);
  }
  return fit;
}

}  // namespace

std::optional<Measured> FitLength(const std::vector<Span>& spans,
                                  const Eigen::Vector3d& direction) {
  std::optional<LengthFit> best;
  for (const Span& span : spans) {
    const Eigen::Vector3d between = span.centers[1] - span.centers[0];
    const double root = std::sqrt(Square(span.length) - between.cross(direction).squaredNorm());
    for (const double length : {-between.dot(direction) - root, -between.dot(direction) + root}) {
      if (!(length > 0)) continue;
      const LengthFit fit = FitAt(length, spans, direction);
      if (!best || fit.cost < best->cost) best = fit;
    }
  }
  if (!best || !(best->information > 0)) return std::nullopt;
  const LengthFit fit = FitAt(best->length - best->gradient / best->information, spans, direction);
  if (4 * fit.num_agreeing < 3 * spans.size() || !(fit.length > 0)) return std::nullopt;
  // Spans share their cameras' errors, and together count as one.
  const double sigma = std::sqrt(static_cast<double>(fit.num_agreeing) / fit.information);
  return Measured{fit.length, sigma / fit.length};
}

}  // namespace semigen::internal
