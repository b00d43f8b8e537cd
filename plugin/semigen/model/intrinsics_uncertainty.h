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

// What bundle adjustment would make of one kind of parameter. A focal length counts as a fraction
// of itself. Distortion counts by the pixel that it moves most, as a fraction of half the diagonal.
struct Determination {
  double sigma = kUnknownSigma;
  double shift = 0;  // From the camera's starting parameters, by one Gauss-Newton step from here.
  double sigma_alone = kUnknownSigma;  // With the other kind held.
};

struct IntrinsicsUncertainty {
  Determination focal;
  Determination distortion;
};

// `params` has the cameras of the model, and `start` what they started from. Parameters that may
// not be refined count as known.
std::map<CameraId, IntrinsicsUncertainty> MeasureIntrinsicsUncertainty(const Snapshot& model,
                                                                       const Database& database,
                                                                       const ViewGraph& graph,
                                                                       const CameraParams& params,
                                                                       const CameraParams& start);

}  // namespace semigen::internal
