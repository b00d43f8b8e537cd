// A camera's intrinsics as unknowns, for a core that has no camera models. Internal.
//
// Each unknown is a shift of the image, as a fraction of half its diagonal. Around a fitted pixel
// with the ray p, a direction x is seen at
//
//     pixel = fitted + J+ x / (p . x) + P (lens - lens at the last linearization) + W zoom,
//
// where J, P and W come from the host's rays. Taken at the keypoint itself, P would share the
// keypoint's noise, and bias a weakly determined focal length by tens of percent.

#pragma once

#include <optional>
#include <vector>

#include "semigen/view_graph/relative_pose.h"

namespace semigen::internal {

struct Keypoint {
  Eigen::Vector2d pixel;
  Bearing bearing = {};
  // From the bearing's pixel to where the keypoint's track or match would have it.
  Eigen::Vector2d to_fitted = Eigen::Vector2d::Zero();
  // The keypoint is at `offset - by_camera * (zoom, lens)` from the bearing's pixel.
  Eigen::Vector2d offset = Eigen::Vector2d::Zero();
  Eigen::Matrix2Xd by_camera = {};

  // J+.
  Eigen::Matrix<double, 2, 3> ToPixels() const;
};

struct Lens {
  // kMisfit is the radial distortion that the camera model has no parameter for.
  enum class Kind { kFocal, kAspect, kPrincipalPoint, kDistortion, kMisfit };
  struct Unknown {
    Kind kind;
    double sigma;  // Of its prior, which is centred on `start`.
    int index = 0;
    double unit = 1;  // Of the parameter at that index.
    std::optional<double> held_at = {};
  };

  Lens(const Database& database, const CameraInfo& info, Params start_params);

  Params ParamsAt(const Eigen::VectorXd& at) const;
  Eigen::VectorXd ValuesOf(const Params& params) const;
  // `values`, with each unknown that is held exactly where it is held.
  Eigen::VectorXd HeldValues() const;

  // The two halves of a linearization at `values`. Between them, the caller sets `to_fitted`.
  void Unproject(const Database& database, double zoom, std::vector<Keypoint>* keypoints) const;
  void Differentiate(const Database& database, double zoom, std::vector<Keypoint>* keypoints) const;

  CameraInfo camera;
  Params start;
  std::vector<Unknown> unknowns;  // The focal length first, and the misfit last.
  Eigen::VectorXd values;

 private:
  // The shifts of a pixel for a unit of zoom and of misfit.
  Eigen::Matrix2d Warps(const Eigen::Vector2d& pixel) const;
  Eigen::Vector2d Unwarped(const Eigen::Vector2d& pixel, double zoom) const;
};

}  // namespace semigen::internal
