// Tests control points against a model that was adjusted without them. Internal.
//
// The differences w between the two have the covariance
//
//     Q = a C + b R,
//
// where C is that of the model's points, and R that of the stated ones. C allows for the ways in
// which the model can bend, so a bent model does not pass for bad points. The factors are at least
// 1, and are estimated by restricted maximum likelihood. Heights get their own b if they clearly
// differ. A point is a blunder if the others predict it to be elsewhere, beyond what their
// redundancy leaves open (Baarda's data snooping).
#pragma once

#include <map>
#include <vector>

#include "semigen/priors/positions.h"

namespace semigen::internal {

struct Snooping {
  Similarity control_from_model;
  double model_factor = 1;                                    // a.
  Eigen::Vector3d control_factors = Eigen::Vector3d::Ones();  // b, along each axis.
  std::map<ImageId, double> blunders = {};  // How far each is from its prediction.
  bool is_contradictory = false;            // No majority of the points has the model's shape.
};

// The points are numbered from 0. `covariance` has three rows for each, in any gauge.
Snooping Snoop(const Centers& in_model, const Eigen::MatrixXd& covariance, const Locations& stated,
               const PriorFit& start);

}  // namespace semigen::internal
