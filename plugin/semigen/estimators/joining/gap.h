// The matches across the gap between two reconstructions, and their errors. Internal.

#pragma once

#include <Eigen/Core>
#include <array>
#include <vector>

#include "semigen/estimators/similarity_problem.h"

namespace semigen::internal {

// What tells a match's depth in one of the reconstructions.
enum class DepthKind { kNone, kPoint, kSurface };

struct GapMatch {
  struct Side {
    Eigen::Vector3d ray;  // Of unit length, in its reconstruction's frame.
    double noise_rad;
    DepthKind depth = DepthKind::kNone;
    double inverse_depth = 0;
    double depth_sigma = 0;  // As a fraction.
    double gap_rad = 0;      // As DepthPrediction's.
  };
  std::array<Side, 2> sides;
};

struct GapPair {
  int index;  // Into SimilarityProblem::pairs.
  std::array<Eigen::Vector3d, 2> centers;
  std::vector<GapMatch> matches;
  double matches_per_sample = 1;
};

// An even sample of the largest pairs, the largest first. It does not depend on the order of a
// pair's matches.
using Gap = std::vector<GapPair>;
Gap SampleGap(const SimilarityProblem& problem, const EstimatorOptions& options);

// With no depths.
GapMatch ToGapMatch(const SimilarityProblem& problem, const CrossPair& pair,
                    const CrossMatch& match, const EstimatorOptions& options);

// A similarity as one pair sees it.
struct Link {
  Link(const Similarity& similarity, const std::array<Eigen::Vector3d, 2>& centers)
      : rotation(similarity.rotation),
        baseline(similarity * centers[1] - centers[0]),
        scale(similarity.scale) {}

  Eigen::Matrix3d rotation;
  Eigen::Vector3d baseline;  // From the first image to the second, in the first's frame.
  double scale;
};

// Errors are in standard deviations, and EstimatorOptions::max_error_px is this many.
inline constexpr double kSigmasPerThreshold = 4;

// The epipolar error, and the error along the epipolar line from the depth on either side. The
// latter are 0 where there is no depth.
Eigen::Vector3d ErrorsOf(const GapMatch& match, const Link& link);

// The distance from the image on one side at which the rays meet, in that side's units.
double DepthOf(const GapMatch& match, const Link& link, int side);

// Whether the rays meet in front of both cameras, or too far away to tell.
bool IsInFront(const GapMatch& match, const Link& link);

// Which of those errors are an inlier's. A depth counts only for an epipolar inlier. `slack`
// multiplies the threshold.
std::array<bool, 3> FitsOf(const GapMatch& match, const Link& link, double slack = 1);

// What each of them is worth, in matches.
std::array<double, 3> WorthOf(const GapMatch& match);

}  // namespace semigen::internal
