// Calibrates each camera from all of its pairs together, with no reconstruction. Internal.

#pragma once

#include <map>
#include <vector>

#include "semigen/view_graph/focal_curve.h"

namespace semigen::internal {

struct CameraEstimate {
  // What to map with: the given parameters, but for what the pairs rule out.
  Params params;
  // The focal length that the pairs prefer, and its standard deviation as a fraction.
  double focal = 0;
  double sigma = kUnknownSigma;
  // Whether the pairs rule out the given focal length.
  bool contradicts = false;
  double bend = 0;  // As FocalFit's.

  bool RulesOut(double other_focal) const {
    return std::abs(std::log(other_focal / focal)) > 3 * sigma;
  }
};

using Calibration = std::map<CameraId, CameraEstimate>;

// A few of `pairs`, which come with the most matches first.
std::vector<PairSample> SampleForCalibration(const Database& database,
                                             const std::vector<PairId>& pairs);

// Uses the pairs among the cameras of `given`, and has an estimate for each of those.
Calibration Calibrate(const Database& database, const ViewGraph& graph, const CameraParams& given,
                      double max_error_px);

}  // namespace semigen::internal
