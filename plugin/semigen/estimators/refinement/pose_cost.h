// Chooses and weighs the residuals that a pose is refined on. Internal.

#pragma once

#include <Eigen/Core>
#include <vector>

#include "semigen/estimators/matches/match_set.h"
#include "semigen/estimators/refinement/residual_kernel.h"
#include "semigen/estimators/refinement/track_cost.h"
#include "semigen/estimators/scoring/scoring.h"

namespace semigen::internal {

Hypothesis Moved(const Hypothesis& hypothesis, const Step& step);

// Which of a group's inliers become residuals.
struct Evidence {
  bool epipolar = false;
  bool points = false;
  bool surface = false;  // Against depths from the reference's Surface.
  bool plane = false;    // Against the hypothesis' own plane.
  // With no parallax, epipolar matches say nothing about where the centre is.
  bool rotation_only = false;
};

struct CostOptions {
  // The standard deviation of a keypoint.
  double noise_px = 1;
  // Matches up to this many thresholds off are taken in.
  double reach = 1;
  // Whether to allow for errors that matches share. That gives an honest covariance, and a slightly
  // worse estimate.
  bool discount_shared_errors = false;
  // Whether the matches of a keypoint give way to one residual against their point. That is more
  // exact, and needs a pose whose inliers are decided.
  bool fuse_tracks = false;
};

class PoseCost {
 public:
  // `evidence` has an entry for each of `errors`, which were measured at `hypothesis`.
  PoseCost(const MatchSet& set, const Hypothesis& hypothesis, const Errors& errors,
           const std::vector<Evidence>& evidence, const CostOptions& options);

  // One group's part, which leaves out fused tracks, and the whole.
  Quadratic Linearize(const Hypothesis& hypothesis, int group) const;
  Quadratic Linearize(const Hypothesis& hypothesis) const;

  int NumMatches() const;

 private:
  std::vector<Residuals> Select(const Group& group, const Hypothesis& hypothesis,
                                const GroupErrors& errors, const Evidence& evidence) const;

  const MatchSet& set_;
  CostOptions options_;
  TrackCost tracks_;
  std::vector<std::vector<Residuals>> residuals_;  // For each group, the epipolar ones first.
};

}  // namespace semigen::internal
