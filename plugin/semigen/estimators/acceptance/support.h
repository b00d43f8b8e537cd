// Which evidence for a pose is more than chance, as criteria.h defines it. Internal.

#pragma once

#include <vector>

#include "semigen/estimators/matches/match_set.h"
#include "semigen/estimators/refinement/pose_cost.h"
#include "semigen/estimators/scoring/scoring.h"

namespace semigen::internal {

// Of the inliers that have an expected depth, how many agree with it.
struct Agreement {
  int tested = 0;
  int agreeing = 0;
};

struct Support {
  Errors errors;  // Of all matches.
  // What each group has to offer that chance does not explain. Its inliers count only if it has
  // `epipolar` set.
  std::vector<Evidence> evidence;
  int anchor = 0;
  int num_inliers = 0;
  double noise_px = 1;
  // A typical distance to the references that agree.
  double baseline = 0;
  Agreement points;
  Agreement surface;
  int num_on_plane = 0;  // 0 unless two references share the hypothesis' plane.
};

Support MeasureSupport(const MatchSet& set, const Hypothesis& hypothesis);

}  // namespace semigen::internal
