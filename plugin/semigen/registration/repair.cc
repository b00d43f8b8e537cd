#include "semigen/registration/repair.h"

#include <algorithm>

#include "semigen/util/text.h"

namespace semigen::internal {

namespace {

// The inliers of the pairs that do not fit.
double Misfit(const std::vector<PairComparison>& comparisons) {
  double sum = 0;
  for (const PairComparison& one : comparisons) sum += one.fit > Fit::kFits ? one.num_inliers : 0;
  return sum;
}

}  // namespace

std::vector<Conflict> FindOpenLoops(const Scene& scene, const Model& model,
                                    const std::vector<PairComparison>& comparisons) {
  // Of the weight that holds the two ends together.
  constexpr double kTellingShare = 0.1;
  return FindConflicts(Weigh(comparisons, scene.graph, model), kTellingShare);
}

std::optional<PosedImages> CloseLoop(const Scene& scene, const Model& model,
                                     std::vector<PairComparison> comparisons,
                                     const Conflict& loop) {
  const double before = Misfit(comparisons);
  for (PairComparison& one : comparisons) {
    if (std::count(loop.opposing.begin(), loop.opposing.end(), one.pair) > 0) one.fit = Fit::kNear;
  }
  const Assessment closed = model.Draft(comparisons, Adjust::kAlways);
  if (!closed.adjusted || closed.is_strained) return std::nullopt;
  const bool is_closed =
      ComparePair(scene.Pairs(), *closed.adjusted, loop.opposing[0]).fit != Fit::kDisagrees &&
      Misfit(ComparePairs(scene.Pairs(), *closed.adjusted)) < before;
  return is_closed ? closed.adjusted : std::nullopt;
}

std::optional<Removal> Resolve(const Scene& scene, const Model& model, const Conflict& conflict,
                               const std::vector<ImageId>& newcomers) {
  const std::array<ImageId, 2> ends = {conflict.opposing[0].first, conflict.opposing[0].second};
  const std::string why = "the pair of " + scene.graph[ends[0]].info.name + " and " +
                          scene.graph[ends[1]].info.name +
                          Format(" contradicts its place, with %.0f matches against %.0f",
                                 conflict.opposition, conflict.support);
  if (!conflict.IsLost()) {
    const auto latest =
        std::find_first_of(newcomers.rbegin(), newcomers.rend(), ends.begin(), ends.end());
    if (latest == newcomers.rend()) return std::nullopt;
    return Removal{{*latest}, {}, why};
  }
  const auto has_input = [&](const std::vector<ImageId>& images) {
    return std::any_of(images.begin(), images.end(), [&](ImageId id) { return model.IsInput(id); });
  };
  const std::vector<ImageId>& side =
      has_input(conflict.smaller_side) ? conflict.larger_side : conflict.smaller_side;
  if (has_input(side) || side.size() + 2 > model.size()) return std::nullopt;
  return Removal{side, conflict.supporting, why};
}

}  // namespace semigen::internal
