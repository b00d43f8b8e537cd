#include "semigen/registration/repair.h"

#include <algorithm>

#include "semigen/util/text.h"

namespace semigen::internal {

namespace {

// The inliers of the pairs that do not fit, and the weight of those that disagree.
std::pair<double, double> Misfit(const Scene& scene,
                                 const std::vector<PairComparison>& comparisons) {
  std::pair<double, double> sums;
  for (const PairComparison& one : comparisons) {
    if (one.fit > Fit::kFits) sums.first += one.num_inliers;
    if (one.fit > Fit::kNear) sums.second += scene.graph.WeightOf(one.pair, one.num_inliers);
  }
  return sums;
}

}  // namespace

std::vector<Conflict> FindOpenLoops(const Scene& scene, const Model& model,
                                    const std::vector<PairComparison>& comparisons) {
  // Of the inliers that hold the two ends together.
  constexpr double kTellingShare = 0.1;
  std::vector<WeighedPair> pairs = Weigh(comparisons, scene.graph, model);
  // The pair that closes a loop always has a better path beside it, which is no mark against it.
  // But its cycles allow for drift, so if they refute it, it closes no loop.
  for (WeighedPair& one : pairs) {
    const bool is_false = scene.survey && scene.survey->doubted_pairs.count(one.pair) > 0;
    one.weight = is_false && !one.agrees ? 0 : one.num_inliers;
  }
  return FindConflicts(pairs, kTellingShare);
}

std::optional<PosedImages> CloseLoop(const Scene& scene, const Model& model,
                                     std::vector<PairComparison> comparisons,
                                     const Conflict& loop) {
  const auto before = Misfit(scene, comparisons);
  for (PairComparison& one : comparisons) {
    if (std::count(loop.opposing.begin(), loop.opposing.end(), one.pair) > 0) one.fit = Fit::kNear;
  }
  const Assessment closed = model.Draft(comparisons, Adjust::kAlways);
  if (!closed.adjusted || closed.is_strained) return std::nullopt;
  const auto after = Misfit(scene, ComparePairs(scene.Pairs(), *closed.adjusted));
  const bool is_closed =
      ComparePair(scene.Pairs(), *closed.adjusted, loop.opposing[0]).fit != Fit::kDisagrees &&
      after.first < before.first && after.second <= before.second;
  return is_closed ? closed.adjusted : std::nullopt;
}

std::optional<Removal> Resolve(const Scene& scene, const Model& model, const Conflict& conflict,
                               const std::vector<ImageId>& newcomers) {
  const std::array<ImageId, 2> ends = {conflict.opposing[0].first, conflict.opposing[0].second};
  const std::string why = "the pair of " + scene.graph[ends[0]].info.name + " and " +
                          scene.graph[ends[1]].info.name +
                          Format(" contradicts its place, with %.0f matches against %.0f",
                                 conflict.opposing_inliers, conflict.supporting_inliers);
  if (!conflict.IsLost()) {
    const auto latest =
        std::find_first_of(newcomers.rbegin(), newcomers.rend(), ends.begin(), ends.end());
    if (latest == newcomers.rend()) return std::nullopt;
    return Removal{{*latest}, {}, why};
  }
  const auto has_input = [&](const std::vector<ImageId>& images) {
    return std::any_of(images.begin(), images.end(), [&](ImageId id) {
      return scene.graph[id].info.fixed || (model.IsInput(id) && !conflict.IsFold());
    });
  };
  const std::vector<ImageId>& side =
      has_input(conflict.smaller_side) ? conflict.larger_side : conflict.smaller_side;
  if (has_input(side) || side.size() + 2 > model.size()) return std::nullopt;
  return Removal{side, conflict.supporting, why};
}

}  // namespace semigen::internal
