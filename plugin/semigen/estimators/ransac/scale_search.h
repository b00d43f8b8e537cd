// The search for the scale, which a two-view geometry leaves free. Internal.
//
// A hypothesis slides along its baseline from an anchor reference, and takes its plane along, so
// that the anchor's matches stay as they are. Each piece of other evidence proposes one scale.

#pragma once

#include <optional>
#include <vector>

#include "semigen/estimators/matches/match_set.h"
#include "semigen/estimators/scoring/scoring.h"
#include "semigen/util/random.h"

namespace semigen::internal {

// At the scale where a match agrees with its expected depth, if there is one.
std::optional<Hypothesis> SlideToDepth(const MatchSet& set, const Hypothesis& hypothesis,
                                       int anchor, MatchId id);

// Scored proposals from epipolar matches to other references, from expected depths and from the
// hypothesis' plane. `solver` becomes what the proposal completes a two-view solver to.
std::vector<Hypothesis> ProposeScales(const MatchSet& set, const Hypothesis& hypothesis, int anchor,
                                      Random* random);

// The plane that holds the most of a group's inliers, as the hypothesis triangulates them.
std::optional<Plane> DominantPlane(const MatchSet& set, const Hypothesis& hypothesis,
                                   const Group& group, const GroupErrors& errors, Random* random);

}  // namespace semigen::internal
