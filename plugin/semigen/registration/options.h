// The options that every host offers as --SemiGeneralized.NAME. The struct's fields are public.
//
// COLMAP 3.10 includes this file as C++14.

#pragma once

namespace semigen {
struct EstimatorOptions;

struct RegistrationOptions {
  double max_error = 4;
  int min_num_inliers = 15;
  double max_center_sigma = 0.05;
  double max_focal_sigma = 0.05;
  bool allow_plane_only = true;
  int random_seed = 0;
  bool verified_only = false;
  bool poses_first = false;
  bool choose_camera_model = false;

  // Calls visit(name, member, help) for each option, so that no host lists them again.
  template <typename Visitor>
  static void ForEach(Visitor visit) {
    using O = RegistrationOptions;
    visit("max_error", &O::max_error, "Largest error of an inlier, in pixels.");
    visit("min_num_inliers", &O::min_num_inliers, "Fewest inliers of a placed image.");
    visit("max_center_sigma", &O::max_center_sigma,
          "Largest uncertainty of a position, as a fraction of the baseline.");
    visit("max_focal_sigma", &O::max_focal_sigma,
          "Largest uncertainty of an estimated focal length, as a fraction of it.");
    visit("allow_plane_only", &O::allow_plane_only,
          "Whether a plane alone may fix an image's distance.");
    visit("random_seed", &O::random_seed, "Seed of the sampling.");
    visit("verified_only", &O::verified_only, "Whether a model keeps only its verified images.");
    visit("poses_first", &O::poses_first, "Whether to place all images before any point is made.");
    visit("choose_camera_model", &O::choose_camera_model,
          "Whether to change a camera's model, or split the camera, where that fits better.");
  }
};

namespace internal {

using semigen::RegistrationOptions;

// Throws std::invalid_argument for an option out of range.
EstimatorOptions ToEstimatorOptions(const RegistrationOptions& options);

}  // namespace internal
}  // namespace semigen
