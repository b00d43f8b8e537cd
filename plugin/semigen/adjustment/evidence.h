// Chooses the tracks and the two-view matches that enter the adjustment. Internal.
//
// Both come from the database, so a model needs no points, and every mapper's is judged alike. A
// keypoint enters once, in a track or in a pair.

#pragma once

#include <vector>

#include "semigen/adjustment/network.h"

namespace semigen::internal {

// From the pairs that do not disagree with the model. A draft takes fewer tracks.
void GatherEvidence(const PairSource& source, const PosedImages& model,
                    const std::vector<PairComparison>& comparisons, bool is_draft,
                    Network* network);

}  // namespace semigen::internal
