// Scores and errors of a hypothesis over a MatchSet. Internal.

#pragma once

#include <vector>

#include "semigen/estimators/matches/match_set.h"
#include "semigen/estimators/scoring/error_kernel.h"

namespace semigen::internal {

// The score on the sample. Gives up with a lower figure once `to_beat` is out of reach.
double Score(const MatchSet& set, const Hypothesis& hypothesis, double to_beat = 0);

// A reference agrees with a pose only if this share of its matches do.
inline constexpr double kMinInlierShare = 0.15;

enum class Extent { kSample, kAll };

// One group's errors, as in BlockErrors.
class GroupErrors {
 public:
  GroupErrors(const MatchSet& set, const Hypothesis& hypothesis, const Group& group, Extent extent);

  int size() const { return size_; }
  int num_inliers() const { return num_inliers_; }
  float Epipolar(int i) const { return blocks_[i / kLanes].epipolar[i % kLanes]; }
  float Depth(int i) const { return blocks_[i / kLanes].depth[i % kLanes]; }
  float OffPlane(int i) const { return blocks_[i / kLanes].plane[i % kLanes]; }
  bool IsInlier(int i) const { return Epipolar(i) < 1; }

 private:
  int size_;
  int num_inliers_ = 0;
  std::vector<BlockErrors> blocks_;
};

using Errors = std::vector<GroupErrors>;  // One for each group within the extent.

Errors MeasureErrors(const MatchSet& set, const Hypothesis& hypothesis, Extent extent);

// The group that does most to fix the rotation and direction.
int AnchorOf(const Errors& errors);

}  // namespace semigen::internal
