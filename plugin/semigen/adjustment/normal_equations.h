// The solved network's information on its frames and lenses, with the points eliminated, and with
// each assumption as a switch. Internal.

#pragma once

#include <array>
#include <vector>

#include "semigen/adjustment/misfit.h"
#include "semigen/adjustment/network.h"
#include "semigen/optim/covariance.h"
#include "semigen/optim/residual.h"

namespace semigen::internal {

// Each level trusts what the ones before it do.
enum class Trust { kMatches, kFocalPriors, kPlanes, kPositions, kHeldIntrinsics };

class NormalEquations {
 public:
  // The covariances will also cover the joint blocks of `triples`, which are of images.
  NormalEquations(const Network& network, const std::vector<Residual>& residuals,
                  const std::vector<std::array<int, 3>>& triples, double size);

  // With all the evidence, as Trust::kPositions. A frame's block has the frame's number.
  const Covariance& all() const { return all_; }
  BlockMatrix Information(Trust trust) const;
  // `held` are frames that are taken to be exact.
  Covariance Invert(Trust trust, const std::vector<int>& held = {}) const;
  // Whether this level adds anything to the one before.
  bool Adds(Trust trust) const;

  const Misfit& misfit() const { return misfit_; }
  Eigen::MatrixXd OfLens(int lens) const;
  // The information on a focal length, over its prior's or over what noise may feign on flat
  // ground, whichever is more. Below 1, the focal length is loose.
  double FocalRelief(int lens) const;

  struct Measurement {
    Trust needs;
    std::vector<int> pairs;  // It would not be there without any one of these.
    std::vector<int> blocks;
    Eigen::MatrixXd jacobian;  // Weighted.
  };
  // Those that rest on an assumption or on some pair.
  const std::vector<Measurement>& measurements() const { return doubtful_; }

 private:
  Covariance Collect(const std::vector<Residual>& residuals,
                     const std::vector<std::array<int, 3>>& triples, double size);
  Measurement Evaluate(const Residual* begin, const Residual* end) const;

  const Network& network_;
  Misfit misfit_;
  std::map<const double*, int> first_block_;  // A lens may need several.
  BlockMatrix certain_;
  std::vector<Measurement> doubtful_;
  Covariance all_;
};

}  // namespace semigen::internal
