// The solved network's information on its frames and lenses, with the points eliminated, and with
// each assumption as a switch. Internal.
//
// A measurement with the weighted Jacobian A adds A' A. In a network with the covariance C, its
// redundancy is R = I - A C A'. The other evidence overlooks an error in it of up to about
// 4 R^(-1/2) (Baarda, 1968). So a measurement that is in doubt adds only A' R A, and one that
// nothing could contradict adds nothing.

#pragma once

#include <array>
#include <vector>

#include "semigen/adjustment/network.h"
#include "semigen/optim/covariance.h"
#include "semigen/optim/residual.h"

namespace semigen::internal {

// Each level trusts what the ones before it do.
enum class Trust { kConfirmed, kSinglePairs, kFocalPriors, kPlanes, kPositions, kHeldIntrinsics };

class NormalEquations {
 public:
  // The covariances will also cover the joint blocks of `triples`, which are of images.
  NormalEquations(const Network& network, const std::vector<Residual>& residuals,
                  const std::vector<std::array<int, 3>>& triples, double size);

  // With all the evidence, as Trust::kPositions. A frame's block has the frame's number.
  const Covariance& all() const { return all_; }
  // `held` are frames that are taken to be exact.
  Covariance Invert(Trust trust, const std::vector<int>& held = {}) const;
  // Whether this level adds anything to the one before.
  bool Adds(Trust trust) const;

  Eigen::MatrixXd OfLens(int lens) const;
  // The information on a focal length, over its prior's or over what noise may feign on flat
  // ground, whichever is more. Below 1, the focal length is loose.
  double FocalRelief(int lens) const;

 private:
  struct Measurement {
    Trust needs;
    std::vector<int> blocks;
    Eigen::MatrixXd jacobian;
  };

  Covariance Collect(const std::vector<Residual>& residuals,
                     const std::vector<std::array<int, 3>>& triples, double size);
  Measurement Evaluate(const Residual* begin, const Residual* end) const;

  const Network& network_;
  double variance_factor_;
  std::map<const double*, int> first_block_;  // A lens may need several.
  BlockMatrix certain_;
  std::vector<Measurement> doubtful_;
  Covariance all_;
};

}  // namespace semigen::internal
