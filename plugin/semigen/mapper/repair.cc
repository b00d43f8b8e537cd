#include "semigen/mapper/repair.h"

#include <algorithm>

#include "semigen/util/text.h"

namespace semigen::internal {

namespace {

struct Unfitted {
  double inliers = 0;
  double disagreeing_weight = 0;
};

Unfitted UnfittedIn(const Scene& scene, const std::vector<PairComparison>& comparisons) {
  Unfitted sum;
  for (const PairComparison& one : comparisons) {
    if (one.fit > Fit::kFits) sum.inliers += one.num_inliers;
    if (one.fit > Fit::kNear)
      sum.disagreeing_weight += scene.graph.WeightOf(one.pair, one.num_inliers);
  }
  return sum;
}

}  // namespace

FitOfPairs::FitOfPairs(const ViewGraph& graph, const std::vector<PairComparison>& comparisons) {
  for (const PairComparison& one : comparisons) {
    if (one.fit == Fit::kUnknown) continue;
    const double weight = graph.WeightOf(one.pair, one.num_inliers);
    (one.fit == Fit::kFits ? fitting : one.fit == Fit::kNear ? near : disagreeing) += weight;
    num_near += one.fit == Fit::kNear ? 1 : 0;
  }
}

bool FitOfPairs::IsBent() const {
  // Twice the most that real scenes show under a wrong lens. One or two pairs may just be poor.
  constexpr double kBentShare = 0.2;
  return num_near > 2 && near > kBentShare * (fitting + near);
}

std::vector<Conflict> FindOpenLoops(const Scene& scene, const Model& model,
                                    const std::vector<PairComparison>& comparisons) {
  // Of the inliers that hold the two ends together.
  constexpr double kTellingShare = 0.1;
  std::vector<WeighedPair> pairs = Weigh(comparisons, scene.graph, model);
  // The pair that closes a loop always has a better path beside it, which is no mark against it.
  for (WeighedPair& one : pairs) one.weight = one.num_inliers;
  return FindConflicts(pairs, kTellingShare);
}

std::optional<Adjustment> CloseLoop(const Scene& scene, const Model& model,
                                    std::vector<PairComparison> comparisons, const Conflict& loop) {
  const std::vector<PairId>& closing = loop.opposition.pairs;
  const Unfitted before = UnfittedIn(scene, comparisons);
  for (PairComparison& one : comparisons) {
    if (std::count(closing.begin(), closing.end(), one.pair) > 0) one.fit = Fit::kNear;
  }
  const std::optional<Adjustment> closed = model.Adjusted(comparisons, Model::Effort::kDraft);
  if (!closed || closed->is_strained) return std::nullopt;
  const Unfitted after = UnfittedIn(scene, ComparePairs(scene.Pairs(), closed->model));
  const bool is_closed =
      ComparePair(scene.Pairs(), closed->model, closing[0]).fit != Fit::kDisagrees &&
      after.inliers < before.inliers && after.disagreeing_weight <= before.disagreeing_weight;
  return is_closed ? closed : std::nullopt;
}

std::optional<Removal> Resolve(const Scene& scene, const Model& model, const Conflict& conflict,
                               const std::vector<ImageId>& newcomers) {
  const PairId& heaviest = conflict.opposition.pairs[0];
  const std::array<ImageId, 2> ends = {heaviest.first, heaviest.second};
  const std::string why = "the pair of " + scene.graph[ends[0]].info.name + " and " +
                          scene.graph[ends[1]].info.name +
                          Format(" contradicts its place, with %.0f matches against %.0f",
                                 conflict.opposition.num_inliers, conflict.support.num_inliers);
  if (!conflict.IsLost()) {
    const auto latest =
        std::find_first_of(newcomers.rbegin(), newcomers.rend(), ends.begin(), ends.end());
    if (latest == newcomers.rend()) return std::nullopt;
    return Removal{{*latest}, {}, why};
  }
  const auto has_fixed = [&](const std::vector<ImageId>& images) {
    return std::any_of(images.begin(), images.end(),
                       [&](ImageId id) { return scene.graph[id].info.fixed; });
  };
  const std::vector<ImageId>& side =
      has_fixed(conflict.smaller_side) ? conflict.larger_side : conflict.smaller_side;
  if (has_fixed(side) || side.size() + 2 > model.size()) return std::nullopt;
  return Removal{side, conflict.support.pairs, why};
}

}  // namespace semigen::internal
