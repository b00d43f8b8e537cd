// One least-squares network over all the evidence on a model. docs/method.md states it. Internal.
//
// It works on a copy, and reads only poses, cameras and the database.

#pragma once

#include <map>
#include <set>
#include <vector>

#include "semigen/priors/datum.h"
#include "semigen/view_graph/pair_comparison.h"

namespace semigen::internal {

struct CameraStatus {
  std::vector<double> sigmas;  // Of each parameter, in its own units.
  double focal_sigma = 0;      // As a fraction.
  bool is_held = false;   // Whether the focal length is where it started, for want of evidence.
  bool is_loose = false;  // Whether the focal length is, as NormalEquations::FocalRelief has it.
  // Of the lens's unknowns, if that leaves none of them in doubt.
  Eigen::MatrixXd decisive_covariance = {};
  double aspect_sigma = 0;  // Of the log of the ratio of two focal lengths.
};

struct AdjustmentRequest {
  Datum datum = {};
  // What the cameras keep unless the evidence says otherwise. By default, the model's own.
  CameraParams start = {};
  std::map<CameraId, Pose> moved = {};  // How far a rig's cameras are from their start.
  std::set<CameraId> guessed = {};      // Their focal lengths are not worth keeping.
  bool is_draft = false;  // For a model that still grows: with fewer tracks, and less exactly.
  std::map<CameraId, CameraStatus> earlier = {};  // What the last draft found.
};

struct Adjustment {
  PosedImages model;
  std::map<CameraId, CameraStatus> cameras;
  // For a rig's cameras: each as it is now, from itself as it was before.
  std::map<CameraId, Pose> remounted = {};
  // Whether it has forced two pairs of some image to different scales.
  bool is_strained = false;
};

// All of these throw std::runtime_error if the network cannot be solved.
Adjustment AdjustModel(const PairSource& source, const std::vector<PairComparison>& comparisons,
                       const PosedImages& model, const AdjustmentRequest& request);
// The poses that the model would have with these parameters for some of its cameras.
PosedImages AdjustToCameras(const PairSource& source, const PosedImages& model,
                            const CameraParams& params);
std::map<CameraId, CameraStatus> MeasureCameras(const PairSource& source, const PosedImages& model,
                                                const AdjustmentRequest& request);
// Those with an intrinsic that the evidence does not determine, and that is far from its start.
std::set<CameraId> FindRunawayCameras(const PairSource& source, const PosedImages& model,
                                      const AdjustmentRequest& request);

// An error in a focal length below this bends a model less than its other errors do.
inline constexpr double kHarmfulLogFocal = 0.1;
// One that differs from image to image moves each by that share of its depth.
inline constexpr double kHarmfulZoom = 0.02;

}  // namespace semigen::internal
