// Finds the images whose place depends on which of two close readings is right. Internal.
//
// A pair that disagrees with a model may be true. Then some pairs on the cycles that it closes are
// false, and those can only be pairs that are not clearly better than it. So the images fall into
// groups that no such reading separates. A group that has most of the images stands, and all
// others are in dispute.
#pragma once

#include <vector>

#include "semigen/view_graph/conflicts.h"

namespace semigen::internal {

// `doubted` is one of `pairs` that does not agree.
std::vector<ImageId> FindImagesInDispute(const std::vector<WeighedPair>& pairs,
                                         const WeighedPair& doubted);

}  // namespace semigen::internal
