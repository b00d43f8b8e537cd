// Residuals of query keypoints against the points that their references triangulate. Internal.
//
// Epipolar residuals treat a keypoint's matches as independent, though they share its error and one
// depth. Here the point takes all of the references' rays and is marginalized out, which to first
// order is a bundle adjustment of the query and the points.

#pragma once

#include <Eigen/Core>
#include <vector>

#include "semigen/estimators/matches/match_set.h"
#include "semigen/estimators/refinement/residual_kernel.h"

namespace semigen::internal {

class TrackCost {
 public:
  TrackCost() = default;
  // Each of `matches` has a track. Tracks that give no good point are left out.
  TrackCost(const MatchSet& set, const Hypothesis& hypothesis, const std::vector<MatchId>& matches,
            double noise_px);

  bool Covers(int track) const { return track != kNoTrack && !covered_.empty() && covered_[track]; }

  void AddTo(const Hypothesis& hypothesis, bool estimate_focal, Quadratic* sum) const;

 private:
  struct Term {
    Eigen::Vector3d point;
    Eigen::Vector3d query;
    // Two directions across `query`, in standard deviations per radian.
    Eigen::Matrix<double, 2, 3> across;
  };

  std::vector<Term> terms_;
  std::vector<bool> covered_;
};

}  // namespace semigen::internal
