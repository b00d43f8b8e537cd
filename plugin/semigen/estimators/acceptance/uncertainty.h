// How well given evidence fixes a pose: the covariance of criteria.h. Internal.

#pragma once

#include <Eigen/Core>
#include <vector>

#include "semigen/estimators/acceptance/support.h"

namespace semigen::internal {

struct Uncertainty {
  // As in Result, in the MatchSet's world.
  Eigen::Matrix<double, 7, 7> covariance;
  double center_sigma;
  double rotation_sigma_deg;
  double focal_sigma;
  // What center_sigma would be if the focal length were known.
  double center_sigma_at_fixed_focal;
};

Uncertainty MeasureUncertainty(const MatchSet& set, const Hypothesis& hypothesis,
                               const Support& support, const std::vector<Evidence>& evidence);

}  // namespace semigen::internal
