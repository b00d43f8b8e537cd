#include "semigen/noise/link_scale.h"

#include <algorithm>

#include "semigen/noise/pair_noise.h"

namespace semigen::internal {
namespace {

// Keeps exact depths from an infinite weight.
constexpr double kLeastScatter = 1e-3;
constexpr int kRounds = 3;

double ScatterAbout(const std::vector<DepthRatio>& ratios, double log_ratio) {
  std::vector<double> deviations;
  deviations.reserve(ratios.size());
  for (const DepthRatio& one : ratios) deviations.push_back(std::abs(one.log_ratio - log_ratio));
  return std::max(kLeastScatter, kSigmaPerMad * Median(std::move(deviations)));
}

}  // namespace

LinkScale MeasureLinkScale(const std::vector<DepthRatio>& ratios, double start) {
  if (ratios.empty()) return {};
  LinkScale link{start, INFINITY, std::vector<double>(ratios.size())};
  for (int round = 0; round < kRounds; ++round) {
    const double scatter = ScatterAbout(ratios, link.log_ratio);
    double total = 0;
    double sum = 0;
    for (std::size_t i = 0; i < ratios.size(); ++i) {
      const double sigma = std::hypot(scatter, ratios[i].sigma, ratios[i].noise);
      link.weights[i] = Square(CauchyWeight(ratios[i].log_ratio - link.log_ratio, sigma) / sigma);
      total += link.weights[i];
      sum += link.weights[i] * ratios[i].log_ratio;
    }
    for (double& weight : link.weights) weight /= total;
    link.log_ratio = sum / total;
  }

  const double scatter = ScatterAbout(ratios, link.log_ratio);
  const auto count = static_cast<double>(ratios.size());
  double variance = Square(kFloorScale) + Square(scatter) / (count * WorthOfEach(count));
  for (std::size_t i = 0; i < ratios.size(); ++i) {
    variance += link.weights[i] * (Square(scatter) + Square(ratios[i].sigma)) * ratios[i].gap_rad /
                kReliefRad;
  }
  link.sigma = std::sqrt(variance);
  return link;
}

}  // namespace semigen::internal
