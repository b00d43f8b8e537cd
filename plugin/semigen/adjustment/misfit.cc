#include "semigen/adjustment/misfit.h"

#include <algorithm>
#include <cmath>

#include "semigen/noise/pair_noise.h"

namespace semigen::internal {
namespace {

// A pair that misses by more may be false, and says nothing about the others.
const double kLargestSquare = ChiSquareQuantile(0.95, 5);
// The keypoints' own noise shows in full. The rest of a pair's variance is shared with its
// neighbours, and the poses absorb all but this share. It is that of the surveyed scenes.
constexpr double kShownShare = 0.1;

double ShareOfOwnNoise(const Network::Pair& pair) {
  const auto is_used = [](const Network::Pair::Match& match) { return !match.is_in_track; };
  return WorthOfEach(
      static_cast<double>(std::count_if(pair.matches.begin(), pair.matches.end(), is_used)));
}

}  // namespace

Misfit MeasureMisfit(const Network& network, const std::vector<Residual>& residuals) {
  double squares = 0;
  double usual_squares = 0;
  double rows = 0;
  for (const Residual& residual : residuals) {
    if (residual.kind != ResidualKind::kPair) continue;
    Eigen::VectorXd error(residual.cost->num_residuals());
    residual.cost->Evaluate(residual.blocks.data(), error.data(), nullptr);
    const auto size = static_cast<double>(error.size());
    squares += std::fmin(error.squaredNorm(), kLargestSquare);
    usual_squares += size * (ShareOfOwnNoise(network.pairs[residual.sources[0]]) + kShownShare);
    rows += size;
  }
  if (rows == 0) return {};
  const double num_unknowns = 6.0 * static_cast<double>(network.frames.size() - 1);
  const double ratio = squares / std::max(rows / 4 + 1, rows - num_unknowns);
  return {std::max(1.0, ratio), std::max(1.0, std::min(1.0, ratio) * rows / usual_squares)};
}

}  // namespace semigen::internal
