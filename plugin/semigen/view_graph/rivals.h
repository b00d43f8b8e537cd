// Finds the images that could be somewhere else with as good a fit. Internal.
//
// A covariance sees one optimum. But matches on a plane may fit a second relative pose, and those
// on a repeated pattern too. Such pairs can bear each other out in the wrong pose, as when a camera
// that slides along a wall is taken to turn. So it takes pairs that have no second pose to confirm
// an image.

#pragma once

#include <functional>
#include <map>
#include <set>
#include <vector>

#include "semigen/view_graph/pair_comparison.h"

namespace semigen::internal {

// For the pairs that fit the model, but fit another pose decidedly better: that pose.
std::map<PairId, Pose> FindBetterOptima(const PairSource& source, const PosedImages& model,
                                        const std::vector<PairComparison>& comparisons,
                                        const std::function<bool(const PairId&)>& is_candidate);

// All but the largest set of images that agreeing pairs with only one pose join.
std::set<ImageId> FindImagesWithRivals(const PairSource& source, const PosedImages& model,
                                       const std::vector<PairComparison>& comparisons);

}  // namespace semigen::internal
