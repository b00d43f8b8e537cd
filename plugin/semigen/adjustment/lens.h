// A camera's intrinsics as unknowns, for a core that has no camera models. Internal.
//
// Each unknown is a shift of the image, as a fraction of half its diagonal. Around a fitted pixel
// with the ray p, a direction x is seen at
//
//     pixel = fitted + J+ x / (a . x) + P (lens - lens at the last linearization) + W zoom,
//
// where J and the distortion's part of P come from the host's rays. Taken at the keypoint itself, P
// would share the keypoint's noise, and bias a weakly determined focal length by tens of percent.
// Any a with a . p = 1 is right to first order. Along the optical axis, it is exact for a pinhole
// however far the focal length moves. Only the rim of a fisheye takes p itself.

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
  // The keypoint is at `offset - (W, P) (zoom, lens)` from the bearing's pixel.
  Eigen::Vector2d offset = Eigen::Vector2d::Zero();
  // In a track: the share of an independent keypoint that it is worth, and the factor on its error.
  float worth = 0;
  float weight = 0;
  int track = -1;
  float inverse_distance = 0;  // Of its point, where the lens needs it.

  // a.
  Eigen::Vector3d Axis() const {
    return bearing.ray.z() > kLeastPinholeCosine ? Eigen::Vector3d(0, 0, 1 / bearing.ray.z())
                                                 : bearing.ray;
  }
  // J+.
  Eigen::Matrix<double, 2, 3> ToPixels() const { return bearing.ToPixels(); }
};

struct Lens {
  // The camera model has parameters for the first four. The next two are its pose in a rig. The
  // rest are warps of the image: kMisfit is the radial distortion that every camera is allowed
  // beyond its model, and the others are there only for a score test.
  enum class Kind {
    kFocal,
    kAspect,
    kPrincipalPoint,
    kDistortion,
    kMountTurn,
    kMountShift,
    kMisfit,
    kAbsentAspect,
    kAbsentRadial,
    kAbsentTangential,
    kShutter,
  };
  struct Unknown {
    Kind kind;
    double sigma;     // Of its prior, which is centred on `start`.
    int index = 0;    // Of its parameter, its axis, or its radial term.
    double unit = 1;  // Of that parameter, or of a shift.
    std::optional<double> held_at = {};
  };

  Lens(const Database& database, const CameraInfo& info, Params start_params);

  // Adds an unknown, with the value 0.
  void Add(const Unknown& unknown);
  // Adds those of the pose in its rig, which has moved by `moved` since the start.
  void Mount(double baseline, const Pose& moved);
  bool IsMounted() const;
  // The camera at `values` from the camera at the start.
  Pose MountMotion() const;
  bool MayRefine(const Unknown& unknown) const;

  Params ParamsAt(const Eigen::VectorXd& at) const;
  Eigen::VectorXd ValuesOf(const Params& params) const;
  // `values`, with each unknown that is held exactly where it is held.
  Eigen::VectorXd HeldValues() const;

  // The two halves of a linearization at `values`. Between them, the caller sets `to_fitted`.
  void Unproject(const Database& database, double zoom, std::vector<Keypoint>* keypoints) const;
  // Returns a column for each keypoint, which has the columns of W and P one below the other.
  Eigen::MatrixXd Differentiate(const Database& database, double zoom,
                                std::vector<Keypoint>* keypoints) const;

  CameraInfo camera;
  Params start;
  std::vector<Unknown> unknowns;  // The focal length first, and the misfit last.
  Eigen::VectorXd values;
  Eigen::VectorXd linearized_at;
  // Forced onto control points, a model that its lens bends would break instead. The camera cannot
  // store the misfit, but the poses are then right.
  bool may_refine_misfit = false;
  Pose mounted_at;  // The motion that the network's images of it have.

 private:
  Eigen::Vector2d PrincipalPoint() const;
  // The shifts of a pixel for a unit of zoom and of misfit.
  Eigen::Matrix2d Warps(const Eigen::Vector2d& pixel) const;
  // A keypoint's shift for a unit of any unknown but a distortion or the misfit.
  Eigen::Vector2d ShiftBy(int index, const Eigen::Vector2d& radius, const Keypoint& keypoint) const;
  Eigen::Vector2d Unwarped(const Eigen::Vector2d& pixel, double zoom) const;
};

std::vector<Eigen::VectorXd> ValuesOf(const std::vector<Lens>& lenses);

}  // namespace semigen::internal
