// How firmly some new images would hang on a model. Internal.
//
// The estimators take the model's poses and points as they are. But those may rest on a weak pair
// themselves, or be far better than any estimator may assume. So this adjusts the new images
// together with their surroundings, and reads the link off the network that will judge them in the
// end.

#pragma once

#include <cmath>

#include "semigen/view_graph/pair_comparison.h"
#include "semigen/view_graph/standstills.h"

namespace semigen::internal {

struct Attachment {
  // The largest of its standard deviations over the user's limit for it.
  double OverLimits(const EstimatorOptions& options) const;

  Poses poses;  // Of the new images, as adjusted, in the model's coordinates.
  // The standard deviations of the firmest link. The centre's is a fraction of its baseline.
  double center_sigma = INFINITY;
  double rotation_sigma_deg = INFINITY;
  double scale_sigma = 0;  // That of several frames against their surroundings, as a fraction.
};

// `added` are in the model's coordinates, and may include images that it has. The intrinsics are
// held, at the model's where both have a camera. Throws std::runtime_error if the network cannot be
// solved.
Attachment MeasureAttachment(const PairSource& source, const PosedImages& model,
                             const PosedImages& added);

}  // namespace semigen::internal
