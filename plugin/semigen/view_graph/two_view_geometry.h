// What one pair's matches say about its relative pose. Internal.

#pragma once

#include <optional>
#include <vector>

#include "semigen/estimators/problem.h"
#include "semigen/view_graph/focal_curve.h"
#include "semigen/view_graph/relative_pose.h"

namespace semigen::internal {

// A sample of a pair's matches, as rays.
struct PairRays {
  std::vector<BearingMatch> matches;
  double matches_per_sample = 1;
};

PairRays UnprojectPair(const Database& database, const ViewGraph& graph, const CameraParams& params,
                       const PairId& pair);

// A match's distances from the two centres, or nothing if its rays meet behind a camera. The pose
// is second_from_first.
std::optional<Eigen::Vector2d> DepthsOf(const BearingMatch& match, const Pose& pose);

// How many of the pair's matches fit a pose closely, and are not behind a camera.
double CountInliers(const PairRays& rays, const Pose& pose, double max_error_px);

struct TwoViewGeometry {
  struct Solution {
    Pose pose;                               // With a translation of unit length.
    Eigen::Matrix<double, 6, 6> covariance;  // As PairFactor's.
    // The median distance of its points from each image, in baselines.
    Eigen::Vector2d depths;

    double RotationSigma() const { return std::sqrt(covariance.topLeftCorner<3, 3>().trace()); }
  };

  std::vector<Solution> solutions;  // None if no pose fits, and two if the scene is flat.
  double num_inliers = 0;
  double parallax_rad = 0;  // The median.
  // Without parallax, the matches say nothing about the translation.
  bool has_direction = false;
};

TwoViewGeometry EstimateTwoViewGeometry(const PairRays& rays, const EstimatorOptions& options);

// The best pose within a few degrees of `start`, if it has any inliers.
std::optional<TwoViewGeometry::Solution> FitNearestSolution(const PairRays& rays, const Pose& start,
                                                            const EstimatorOptions& options);

}  // namespace semigen::internal
