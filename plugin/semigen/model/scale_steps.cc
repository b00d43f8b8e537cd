#include "semigen/model/scale_steps.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "semigen/model/overlap.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

constexpr std::size_t kPairsPerImage = 3;
// With less parallax, a depth depends too much on the rotation.
constexpr double kMinParallaxRad = 3 * kRadPerDeg;
constexpr double kSamePlaceRad = 1 * kRadPerDeg;
// Edges and foliage put different depths side by side, but not nearly all to one side.
constexpr double kMinShare = 0.85;
constexpr double kMinLogStep = 0.15;

std::vector<Eigen::Vector3d> PointsIn(ImageId hub, ImageId other, const PairSource& source,
                                      const PosedImages& model) {
  const PairId pair(hub, other);
  const std::vector<BearingMatch> matches =
      UnprojectPair(source.database, source.graph, model.params, pair).matches;
  const Pose pose = RelativePose(model, pair);
  const std::vector<double> errors = EpipolarErrors(matches, pose);
  std::vector<Eigen::Vector3d> points;
  for (std::size_t i = 0; i < matches.size(); ++i) {
    const auto found = DepthsOf(matches[i], pose, kMinParallaxRad);
    if (!found || !(std::abs(errors[i]) < source.options.max_error_px)) continue;
    points.emplace_back((*found)[0] * matches[i].first.ray);
  }
  return points;
}

std::optional<double> StepBetween(const std::vector<Eigen::Vector3d>& from,
                                  const std::vector<Eigen::Vector3d>& to) {
  const std::vector<double> steps = LogDepthRatios(from, to, kSamePlaceRad);
  const double median = Median(steps);
  const auto beyond = std::count_if(steps.begin(), steps.end(), [median](double step) {
    return std::copysign(1.0, median) * step > kMinLogStep;
  });
  if (steps.size() < kMinOverlap || beyond < kMinShare * steps.size()) return std::nullopt;
  return std::exp(median);
}

}  // namespace

std::vector<ScaleStep> FindScaleSteps(const PairSource& source, const PosedImages& model,
                                      const std::vector<PairComparison>& comparisons) {
  std::map<ImageId, std::vector<ImageId>> partners;
  for (const PairComparison& one : comparisons) {
    if (one.fit != Fit::kFits) continue;
    partners[one.pair.first].push_back(one.pair.second);
    partners[one.pair.second].push_back(one.pair.first);
  }
  std::vector<ScaleStep> steps;
  for (const auto& [hub, others] : partners) {
    if (others.size() < 2) continue;
    const std::vector<Eigen::Vector3d> first = PointsIn(hub, others[0], source, model);
    std::optional<ScaleStep> step;
    for (std::size_t k = 1; k < std::min(others.size(), kPairsPerImage); ++k) {
      const auto ratio = StepBetween(first, PointsIn(hub, others[k], source, model));
      if (ratio && !step) step = {others[0], hub, others[k], *ratio};
    }
    if (step) steps.push_back(*step);
  }
  return steps;
}

}  // namespace semigen::internal
