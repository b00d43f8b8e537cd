// Spreads drift over a loop, by a pose graph over similarities. Internal.
//
// Each image has a rotation, a centre and a local scale. A pair that fits the model measures its
// present relative pose, within what one step drifts. A pair that closes the loop measures its own,
// with a length from the depth at which both images see their surroundings. The least sum of
// squares is then the loop's gap under the uncertainty gathered along it. Drift leaves it small.

#pragma once

#include <optional>
#include <vector>

#include "semigen/model/snapshot.h"
#include "semigen/view_graph/pair_comparison.h"

namespace semigen::internal {

struct LoopClosure {
  Motion motion;
  // The pairs that it closes, each with the solution that does.
  std::vector<std::pair<PairId, Pose>> pairs;
};

// `open` are pairs of `comparisons` that do not fit, the heaviest first. Nothing if no drift
// explains that one. The others are closed with it, where they then come near.
std::optional<LoopClosure> CloseLoop(const Snapshot& model, const ViewGraph& graph,
                                     const std::vector<PairComparison>& comparisons,
                                     const std::vector<PairId>& open);

}  // namespace semigen::internal
