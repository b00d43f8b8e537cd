// The test that a pose must pass before its image is registered: the model, the formulas, and each
// threshold with its reason. Internal.
//
// THE MODEL
//
// The query has a rotation R, a centre c and perhaps an unknown focal length f. Its matches to one
// reference fix a two-view geometry, which leaves the scale of the baseline free. The scale comes
// from other references, from 3D points, from a plane that two references share, or from the
// surface, which is the planes among a reference's 3D points (matches/surface.h).
//
// A match is either an outlier, whose rays are unrelated, or an inlier with Gaussian noise in both
// keypoints. Each reference's pose is slightly wrong, and all of its matches share that error. An
// inlier is a match within one "threshold", EstimatorOptions::max_error_px, of its epipolar line.
// The anchor is the reference that supports the pose best. The baseline b is the mean distance to
// the references that agree, weighted by their inliers.
//
// THE FORMULAS
//
// A pose is accepted if it passes four tests. The first that fails gives the verdict.
//
// 1. Support (support.cc; too_few_inliers). A reference has n matches, k distinct inliers and a
//    rate p of inliers by chance, which is measured by pairing its rays with wrong partners. With
//    r = k / n, the log of the probability of so many inliers by chance is at most
//
//        L(k, n) = k log(p / r) + (n - k) log((1 - p) / (1 - r)).
//
//    A reference agrees if kMinInlierShare of its matches do, and L(k, n) <= kLogChanceOfGroup.
//    Matches that the pose could be chosen to fit prove nothing, so with d = 5, or 6 for an unknown
//    focal length,
//
//        L_anchor = L(k - d, n - d),    L_others = the sum of L(k - 1, n - 1) over the others.
//
//    The others count if they have kMinScaleInliers and L_others < kLogChanceOfChoice. The pose
//    needs a sum below 2 kLogChanceOfChoice, and EstimatorOptions::min_inliers.
//
// 2. Uncertainty (uncertainty.cc; distance_, focal_ and rotation_undetermined). Let H_i = J_i' J_i
//    be the information in the residuals of reference i, and S the covariance of that reference's
//    own error. Marginalizing the error out gives the covariance of (R, c, log f),
//
//        C = (the sum of H_i - H_i (H_i + S^-1)^-1 H_i)^-1.
//
//    With S = 0 this is the textbook covariance, which shrinks with every match, and so calls a
//    scale certain when the references are out of line only by their own error. The largest
//    standard deviations of c / b at a fixed focal length, of log f and of R must be within
//    EstimatorOptions::max_center_sigma, max_focal_sigma and max_rotation_sigma_deg.
//
// 3. 3D points (acceptance.cc; contradicts_points). If kMinPointsToContradict inliers have a 3D
//    point, then kMinPoints and kMinPointShare of them must be where the pose expects them.
//
// 4. Ambiguity (ambiguity.cc; ambiguous). The alternatives are the other local optima and the same
//    two-view geometry at other scales, except those that are the same pose. Let E(a, b) be the
//    support that pose a clearly has and pose b lacks, in inliers. The best pose is safe from an
//    alternative if
//
//        E(best, alternative) >= kDecisiveRatio E(alternative, best) + kMinExclusive.
//
//    Otherwise it is refused if E(alternative, best) >= kMinExclusive, or if the alternative is
//    turned by over kMinTiedTurnRad. If the best pose is safe by matches and 3D points alone, the
//    alternative's planes do not count.
//
// THE THRESHOLDS
//
// Those that a user may set are in EstimatorOptions. Those that an earlier stage needs too are
// defined in that stage:
//
//   kSamePoseRad, kSamePoseBaselines   geometry/same_pose.h      when two poses count as one
//   kDepthSigmasPerThreshold           matches/match_set.h       when a match agrees with a depth
//   kPointSigma                        matches/match_set.cc      how good a 3D point's depth is
//   kPointCredit, kPlaneWorth          matches/match_set.cc      what depths and planes add to E
//   kMinInlierShare                    scoring/scoring.h         when a reference agrees
//   kLossScale, kMostMatches           noise/pair_noise.h        the loss within H_i, and its worth
//   kReliefRad                         noise/link_scale.h        what a surface is worth
//
// All others follow.

#pragma once

#include "semigen/util/statistics.h"

namespace semigen::internal {

// 1. Support.

// Chance gives one reference's inliers once in 400 times. The bars below do the rest.
inline constexpr double kLogChanceOfGroup = -6;
// The anchor chose the two-view geometry, and the others together chose the scale. Each choice was
// the best of many tries, so the bar is about one in a million.
inline constexpr double kLogChanceOfChoice = -14;
// Real outliers come in clusters, so fewer inliers than this fix no scale, whatever their odds.
inline constexpr int kMinScaleInliers = 8;
// The rate p is measured on this many blocks of wrong pairs. A prior, worth so many trials at a
// typical rate, keeps it from zero when a reference has few matches.
inline constexpr int kChanceBlocks = 12;
inline constexpr double kChancePriorTrials = 100;
inline constexpr double kChancePriorRate = 0.02;
// A reference whose median parallax is below this many thresholds says nothing about the centre:
// any direction of travel would fit its matches.
inline constexpr double kMinParallax = 1;

// 3D points are evidence if this many agree: one sets the scale, and two confirm it. The share is
// low because a right match may have a badly triangulated point.
inline constexpr int kMinPoints = 3;
inline constexpr double kMinPointShare = 0.3;
// The surface is only a prediction, and some matches meet it at any scale, so it needs more.
inline constexpr int kMinOnSurface = 10;
inline constexpr double kMinOnSurfaceShare = 0.5;
// A shared plane is real for a reference if its matches are this much denser than those just off
// it, with a margin of so many standard deviations of their count. A slice through a cloud is not.
inline constexpr double kMinPlaneContrast = 4;
inline constexpr double kPlaneContrastSigmas = 3;
// Any three matches lie on a plane, and a small patch is flat on any surface.
inline constexpr int kMinOnPlane = 10;
inline constexpr double kMinOnPlaneShare = 0.25;

// 2. Uncertainty.

// S is the floor of noise/pair_noise.h. If the query's focal length is estimated, S also lets the
// reference's be wrong by this fraction.
inline constexpr double kReferenceFocal = 0.005;
// The keypoints' noise is measured on the inliers, but taken to be at least this many thresholds,
// so that exact matches do not get an infinite weight.
inline constexpr double kMinNoise = 0.02;
// Keeps C finite. It stands for a standard deviation of 100 radians, baselines or logs.
inline constexpr double kNoInformation = 1e-4;
// Noise gives a plane that faces the camera a false slope along f, so the information on log f is
// the curvature of the cost between fits this far to either side. That is over twice the default
// max_focal_sigma, so a focal length that passes raises the cost clearly.
inline constexpr double kFocalProbeStep = 0.12;
// Chance leaves some curvature too, and this many of its standard deviations are taken off.
inline constexpr double kFocalProbeSigmas = 4;
// No real surface is quite flat. So planes stay out of the final fit, and of C, if the standard
// deviation of c / b is below this without them.
inline constexpr double kGoodWithoutPlanes = 0.015;

// 3. 3D points.

// Fewer points than this may all be badly triangulated.
inline constexpr int kMinPointsToContradict = 8;

// 4. Ambiguity.

// A match supports a pose clearly if its squared error is below this many squared thresholds. One
// near the threshold would change sides by noise alone.
inline constexpr float kClearSupport = 0.5F;
// Two copies of a repeated facade rarely get equal numbers of matches, so a majority is too little.
inline constexpr double kDecisiveRatio = 2;
// Less exclusive support than this is noise.
inline constexpr double kMinExclusive = 4;
// A reconstruction drifts between the two ends of a loop. So a reference that rejects the best pose
// does not count for an alternative that is this close to it in rotation and direction of travel.
inline constexpr double kDriftRad = 1.5 * kRadPerDeg;
inline constexpr double kDriftDirectionRad = 4 * kDriftRad;
// The two poses that a homography decomposes into fit the same matches, so neither has exclusive
// support. They show as a tie between poses that are turned by more than drift explains.
inline constexpr double kMinTiedTurnRad = 2 * kDriftRad;

}  // namespace semigen::internal
