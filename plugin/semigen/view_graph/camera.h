// A camera's parameters. Internal.
//
// Only COLMAP knows what its distortion does. But in all of its models, the focal lengths then
// scale the image, and the two remaining parameters are the principal point that they scale it
// about.

#pragma once

#include <cmath>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace semigen::internal {

// What a calibration knows an intrinsic to, as a share of the image's radius.
inline constexpr double kCalibrated = 0.01;

// Of the angle from the optical axis, up to which a lens is best treated as a bent pinhole.
inline constexpr double kLeastPinholeCosine = 0.4;

using CameraId = std::uint32_t;
using Params = std::vector<double>;
using CameraParams = std::map<CameraId, Params>;

struct CameraInfo {
  CameraId id = 0;
  int width = 0;
  int height = 0;
  Params params;  // As the database has them.
  std::vector<int> focal_indices;
  std::vector<int> distortion_indices;
  bool has_focal_prior = false;
  std::string model = {};   // COLMAP's name for it.
  bool is_mounted = false;  // In a rig, of which it is not the reference.
  // False where the user holds them constant.
  bool may_refine_focal = true;
  bool may_refine_distortion = true;
  bool may_refine_principal_point = false;
  bool may_refine_mount = true;

  bool FocalIsFree() const { return may_refine_focal && !focal_indices.empty(); }
  bool DistortionIsFree() const { return may_refine_distortion && !distortion_indices.empty(); }
  double HalfDiagonal() const { return std::hypot(width, height) / 2; }

  // The mean focal length, or 0 for a camera that has none.
  double Focal(const Params& values) const {
    double sum = 0;
    for (const int index : focal_indices) sum += values[index];
    return focal_indices.empty() ? 0 : sum / static_cast<double>(focal_indices.size());
  }

  Params WithFocalScaled(Params values, double scale) const {
    for (const int index : focal_indices) values[index] *= scale;
    return values;
  }
};

}  // namespace semigen::internal
