// Fits the pose of one image against another to their matches, in pixels. Internal.
//
// With rays p and q and the essential matrix E = [t]x R, a match's error is Sampson's:
//
//     q' E p / sqrt(|Jp' E' q|^2 + |Jq' E p|^2),
//
// where J is a ray's derivative by its pixel. That holds for any camera model, so costs under
// different intrinsics can be compared. The estimator's rays have one scale for both axes, which
// is too coarse for that.

#pragma once

#include <Eigen/Core>
#include <optional>
#include <vector>

#include "semigen/util/random.h"
#include "semigen/view_graph/database.h"

namespace semigen::internal {

struct BearingMatch {
  Bearing first;
  Bearing second;
};

// Leaves out the matches that lack a ray.
std::vector<BearingMatch> Zip(const Bearing* first, const Bearing* second, std::size_t count);

// In what follows, a pose is second_from_first, and its translation has unit length.

// One match under one pose.
struct Epipolar {
  EIGEN_ALWAYS_INLINE Epipolar(const BearingMatch& match, const Pose& pose)
      : turned(pose.rotation * match.first.ray),
        normal(match.second.ray.cross(pose.translation)),
        by_first(match.first.by_pixel.transpose() * (pose.rotation.transpose() * normal)),
        by_second(match.second.by_pixel.transpose() * pose.translation.cross(turned)),
        slope(std::sqrt(by_first.squaredNorm() + by_second.squaredNorm() + 1e-30)),
        error(normal.dot(turned) / slope) {}

  // It includes the change of the denominator, without which the minimum would be biased.
  Eigen::Matrix<double, 6, 1> Derivative(const BearingMatch& match, const Pose& pose) const {
    const double ratio = error / slope;
    const Eigen::Vector3d p = turned - ratio * (pose.rotation * (match.first.by_pixel * by_first));
    const Eigen::Vector3d shift = ratio * (match.second.by_pixel * by_second);
    Eigen::Matrix<double, 6, 1> derivative;
    derivative.head<3>() = p.cross(normal) - turned.cross(shift.cross(pose.translation));
    derivative.tail<3>() = p.cross(match.second.ray) - turned.cross(shift);
    return derivative / slope;
  }

  Eigen::Vector3d turned;
  Eigen::Vector3d normal;
  Eigen::Vector2d by_first;
  Eigen::Vector2d by_second;
  double slope;
  double error;
};

// In pixels, with a sign.
std::vector<double> EpipolarErrors(const std::vector<BearingMatch>& matches, const Pose& pose);

struct RelativeFit {
  Pose pose;
  // The sum of log(1 + (error / scale)^2).
  double cost = 0;
};

// Levenberg-Marquardt under a Cauchy loss of scale `scale_px`. With a `prior`, the pose stays near
// that one in the directions that the matches hardly fix.
RelativeFit RefineRelativePose(const std::vector<BearingMatch>& matches, const Pose& start,
                               double scale_px, int max_steps,
                               const std::optional<Pose>& prior = std::nullopt);

// A pair's own pose, and how wrong that may be, as noise/pair_noise.h defines it.
struct PairFactor {
  Pose pose;
  double sigma_px;
  // Of a rotation vector that multiplies from the left, and of a shift of the translation. What no
  // match fixes has a variance of 1.
  Eigen::Matrix<double, 6, 6> covariance;
};

// `start` must fit the matches already.
PairFactor FitPairFactor(const std::vector<BearingMatch>& inliers, const Pose& start);

// The cheapest of the poses that a few matches at a time call for, within some kSamePoseRad of
// `start`. Most matches may be false.
Pose SamplePoseNearby(const std::vector<BearingMatch>& matches, const Pose& start, double scale_px,
                      Random* random);

// The cheapest of `start` and the five-point solutions of a few samples. It is meant for verified
// matches, of which most are right.
Pose SampleRelativePose(const std::vector<BearingMatch>& matches, const Pose& start,
                        double scale_px, int num_samples, Random* random);

}  // namespace semigen::internal
