// One least-squares network over all the evidence on a model. docs/method.md states it. Internal.
//
// It works on a copy, and reads only poses, cameras and the database.

#pragma once

#include <map>
#include <optional>
#include <set>
#include <vector>

#include "semigen/adjustment/depth_residual.h"
#include "semigen/adjustment/positions.h"
#include "semigen/adjustment/status.h"

namespace semigen::internal {

struct CameraStatus {
  std::vector<double> sigmas;  // Of each parameter, in its own units.
  double focal_sigma = 0;      // As a fraction.
  bool is_held = false;  // Whether the focal length is where it started, for want of evidence.
  // Of the lens's unknowns, if that leaves none of them in doubt.
  Eigen::MatrixXd decisive_covariance = {};
};

struct Assessment {
  std::map<ImageId, ImageStatus> images;
  std::map<CameraId, CameraStatus> cameras;
  std::vector<ScaleStep> scale_steps;
  double size_in_diameters = 1;
  double zoom_spread = 0;  // How far the images of one camera differ in their focal lengths.
  // If the model was to be adjusted. All the above then describes this one.
  std::optional<PosedImages> adjusted;
  // Whether that has forced two pairs of some image to different scales.
  bool is_strained = false;
};

// kIfAstray adjusts a model only if an intrinsic that the evidence does not determine has moved
// far from where it started.
enum class Adjust { kNever, kIfAstray, kAlways };

struct AdjustmentRequest {
  Locations locations = {};
  // What the cameras keep unless the evidence says otherwise. By default, the model's own.
  CameraParams start = {};
  std::set<CameraId> guessed = {};  // Their focal lengths are not worth keeping.
  Adjust adjust = Adjust::kNever;
  double known_zoom_spread = 0;  // From a larger model, of which this one is a part.
  bool is_draft = false;  // For a model that still grows: with fewer tracks, and no statuses.
  std::map<CameraId, CameraStatus> earlier = {};  // What a draft found when the model was smaller.
};

Assessment AdjustModel(const PairSource& source, const std::vector<PairComparison>& comparisons,
                       const PosedImages& model, const AdjustmentRequest& request);

// An error in a focal length below this bends a model less than its other errors do.
inline constexpr double kHarmfulLogFocal = 0.1;
// One that differs from image to image moves each by that share of its depth.
inline constexpr double kHarmfulZoom = kMaxCenterError;

}  // namespace semigen::internal
