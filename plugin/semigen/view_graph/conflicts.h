// Weighs the pairs that disagree with some set of poses against those that hold it together.
// Internal.
//
// A pair that disagrees closes a cycle with pairs that agree, and one of them is false. If it is
// not this pair, then it is every pair across some cut between its two images. The lightest such
// cut is the case for the poses, and the disagreeing pairs across it are the case against.

#pragma once

#include <vector>

#include "semigen/view_graph/view_graph.h"

namespace semigen::internal {

// One side wins with this many times the other's weight.
inline constexpr double kDecisiveWeight = 1.5;

// A small repeated pattern rarely gives a false pair more inliers than this.
inline constexpr int kFirmInliers = 80;

struct WeighedPair {
  PairId pair;
  double weight;
  bool agrees;
  double num_inliers = 0;
  Merit merit = {};
};

// The pairs across a cut that speak for one reading of it.
struct CutPairs {
  void Add(const WeighedPair& one);

  std::vector<PairId> pairs;  // The heaviest first.
  double weight = 0;
  double num_inliers = 0;
  double heaviest = 0;  // The weight of one pair.
};

struct Conflict {
  std::vector<ImageId> smaller_side;
  std::vector<ImageId> larger_side;
  CutPairs support;
  CutPairs opposition;

  // Whether the supporting pairs are the false ones. More matches win unless they weigh decisively
  // less. Fewer matches win only if they weigh decisively more with any one pair left out.
  bool IsLost() const;
  // Whether they are false although they have more inliers, as between two copies of an object.
  bool IsFold() const { return IsLost() && support.num_inliers > opposition.num_inliers; }
};

// The cuts whose opposition is at least `min_share` of their support, the heaviest first. By
// default, a disagreeing pair that is in none of them has been outvoted.
std::vector<Conflict> FindConflicts(std::vector<WeighedPair> pairs,
                                    double min_share = 1 / kDecisiveWeight);

}  // namespace semigen::internal
