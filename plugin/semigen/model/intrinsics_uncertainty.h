// How well a reconstruction fixes its cameras' intrinsics. Internal.
//
// This is the covariance of bundle adjustment, with all points and poses marginalized out. Matches
// between two images share their errors, so only a few dozen points of each pair take part. A
// thousand more would shrink the covariance, and tell no more about the lens.

#pragma once

#include <map>

#include "semigen/model/snapshot.h"
#include "semigen/view_graph/focal_curve.h"

namespace semigen::internal {

// Standard deviations. The focal length's is a fraction of it. The distortion's is that of the
// pixel that it moves most, as a fraction of half the image's diagonal.
struct IntrinsicsSigmas {
  double focal = kUnknownSigma;
  double distortion = kUnknownSigma;
};

struct IntrinsicsUncertainty {
  IntrinsicsSigmas together;
  IntrinsicsSigmas alone;  // Each with the other held.
};

// `params` has the cameras of the model. Parameters that may not be refined count as known.
std::map<CameraId, IntrinsicsUncertainty> MeasureIntrinsicsUncertainty(const Snapshot& model,
                                                                       const Database& database,
                                                                       const ViewGraph& graph,
                                                                       const CameraParams& params);

}  // namespace semigen::internal
