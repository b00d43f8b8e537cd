// How far each pose of a model may be from the truth. Internal.
//
// A pose's error e is a turn in the world's axes and a shift of the centre. Its spread is the
// covariance at the network's optimum, widened until its 95% bound also holds the model's own
// distance from that optimum. A model is free to move by a similarity with the Jacobian G. So
// errors are taken after the least-squares alignment on a set S of images, in which no image comes
// first:
//
//     e_i - G_i (the sum over S of G' W G)^-1 (the sum over S of G' W e),
//
// where W weighs a turn and a shift by their limits (Baarda's S-transformation).

#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "semigen/adjustment/network.h"
#include "semigen/optim/covariance.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {

// A pose is determined if its 95% bounds are within these. The second is of the model's size.
inline constexpr double kMaxRotationErrorRad = 3 * kRadPerDeg;
inline constexpr double kMaxCenterError = 0.02;
// Such bounds on a turn or a centre, in standard deviations.
inline const double kSigmasFor95 = std::sqrt(ChiSquareQuantile(0.95, 3));
inline const double kSigmasFor999 = std::sqrt(ChiSquareQuantile(0.999, 3));

using PoseError = Eigen::Matrix<double, 6, 1>;
using PoseSpread = Eigen::Matrix<double, 6, 6>;

// The standard deviation along the worst axis.
double LargestSigma(const Eigen::Matrix3d& covariance);

inline std::ptrdiff_t Count(const std::vector<bool>& set) {
  return std::count(set.begin(), set.end(), true);
}

struct Aligned {
  std::vector<bool> set;
  std::vector<PoseSpread> spreads;
  // The larger of an image's two 95% bounds, over its limit.
  std::vector<double> excess;
  // The same for the model's distance from the optimum alone.
  std::vector<double> displacement;
};

class Bounds {
 public:
  // `size` is in the network's units. The factor widens the spreads, and not the links.
  Bounds(const Network& optimum, const std::vector<View>& model, double size,
         double variance_factor = 1);

  // On the largest set of images that are determined against each other, sought from `start`.
  Aligned Align(const Covariance& covariance, const std::vector<bool>& start) const;

  // The excess if a pair is left out. `loss` is Reliability's, and `ends` has each of the pair's
  // images with another partner.
  std::vector<double> ExcessWithLoss(const Aligned& before, const std::vector<Block>& loss,
                                     const std::array<std::array<int, 2>, 2>& ends) const;

  // For images (a, middle, b): the standard deviations of b against the pair of the other two. If
  // those are one image, the covariance must fix the scale itself.
  struct Link {
    double rotation_rad;
    double center;
    double baseline;  // From the middle image to b.
  };
  std::vector<Link> Across(const Covariance& covariance,
                           const std::vector<std::array<int, 3>>& triples) const;

  // The standard deviation of the scale of a set of images, over that of all the others.
  double ScaleSigma(const Covariance& covariance, std::vector<bool> set) const;

 private:
  using Gauge = Eigen::Matrix<double, 6, kBlockSize>;

  Gauge GaugeOf(std::size_t image) const;
  // W G (the sum over S of G' W G)^-1 for each image, or zero outside S.
  std::vector<Gauge> SharesInAlignment(const std::vector<bool>& set) const;
  double ExcessOf(const PoseSpread& spread) const;
  // It has only the set and the excess.
  Aligned AddLoss(const Aligned& before, const std::vector<Block>& loss,
                  const std::vector<bool>& set) const;
  Aligned AlignOn(const Covariance& covariance, const std::vector<bool>& set) const;

  Link LinkOf(const Covariance& covariance, const std::array<int, 3>& images) const;

  int num_threads_;
  std::vector<View> views_;
  std::vector<int> frames_;
  std::vector<PoseError> displacements_;
  PoseError limits_;
  double variance_factor_;
};

}  // namespace semigen::internal
