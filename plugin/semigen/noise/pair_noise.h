// How wrong a pair of images may be. Every part of semigen takes it from here. Internal.
//
// A pair's n matches have the errors e, with the rows J by its relative pose. Its covariance is
//
//     C = sigma^2 (kOwnVariance + n / kMostMatches) (the sum of w J' J)^-1 + the floor.
//
// - sigma is measured on the pair's own errors, so a blurred photo counts for less than a sharp
// one.
// - The matches share errors, as of the lens and of the change in view, that no number of them
//   averages out. So they are worth at most kMostMatches independent ones.
// - The weight w is a Cauchy loss, times a bound on the match's leverage (Mallows, 1975). A false
//   match that lies on its epipolar line leaves no residual. But it has a depth that no other match
//   has, and so it would fix some direction of the pose all alone.
// - The floor is an error of the pose that the matches cannot show at all.
//
// The constants are fitted to the true errors of real pairs, as docs/benchmarks.md describes.

#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <vector>

#include "semigen/util/statistics.h"

namespace semigen::internal {

inline constexpr int kPairUnknowns = 5;
inline constexpr double kOwnVariance = 2.5;
inline constexpr double kMostMatches = 50;
// The floor's standard deviations: of a turn, and of a shift as a fraction of the baseline.
inline constexpr double kFloorRotationRad = 0.05 * kRadPerDeg;
inline constexpr double kFloorShift = 0.002;
// The Cauchy loss halves a weight at this many standard deviations.
inline constexpr double kLossScale = 2;

// What each of so many measurements of one pair is worth, where an independent one is worth 1.
double WorthOfEach(double count);

inline double CauchyWeight(double error, double sigma) {
  return 1 / (1 + Square(error / (kLossScale * sigma)));
}

inline std::vector<double> Lengths(const Eigen::VectorXd& errors) {
  const Eigen::VectorXd lengths = errors.cwiseAbs();
  return {lengths.begin(), lengths.end()};
}

// sigma, from the lengths of errors that have 1 or 2 dimensions, after so many unknowns were
// fitted to them.
double MeasureSigmaPx(std::vector<double> lengths_px, int dimension, int num_fitted = 0);

// A few errors say little about their pair's sigma, so it leans towards that of all pairs.
double LeanTowards(double overall_sigma_px, double own_sigma_px, std::size_t count);

// A match's error by a turn and by a shift of the direction of travel.
using PoseRows = Eigen::Matrix<double, Eigen::Dynamic, 6>;

// The errors that are left at the pair's own optimum, to first order.
Eigen::VectorXd ErrorsAtOptimum(const PoseRows& rows, const Eigen::VectorXd& errors_px);

// Each match's whole factor on J' J in the inverse of C, without the floor.
Eigen::VectorXd WeighMatches(const PoseRows& rows, const Eigen::VectorXd& errors_px,
                             double sigma_px);

// The information that is left if the first N unknowns have further errors of these sizes.
template <typename Matrix, int N>
Matrix WithFloor(const Matrix& information, const Eigen::Matrix<double, N, 1>& sigmas) {
  const auto scaled = (sigmas.asDiagonal() * information.template topRows<N>()).eval();
  const Eigen::Matrix<double, N, N> joint =
      scaled.template leftCols<N>() * sigmas.asDiagonal() + Eigen::Matrix<double, N, N>::Identity();
  return information - scaled.transpose() * joint.llt().solve(scaled);
}

// The floor of a turn and a shift.
inline Eigen::Matrix<double, 6, 1> PoseFloor(double baseline = 1) {
  return (Eigen::Matrix<double, 6, 1>() << Eigen::Vector3d::Constant(kFloorRotationRad),
          Eigen::Vector3d::Constant(kFloorShift * baseline))
      .finished();
}

}  // namespace semigen::internal
