// semigen's steps for a loop of your own around a hooked COLMAP's IncrementalMapper. Public.
//
// Call them between BeginReconstruction and EndReconstruction. This file is C++14.
#pragma once

#include <map>
#include <string>

#include "colmap/sfm/incremental_mapper.h"
#include "semigen/registration/options.h"

namespace semigen {

struct Registration {
  // Empty if the image is registered. Otherwise one of the reasons in docs/report.md.
  std::string reason;
  std::string detail;  // One line for people.

  explicit operator bool() const { return reason.empty(); }
};

// Registers the image's frame from its 2D-2D matches, and adds its points. If it is refused,
// nothing changes. Of `mapper_options`, those on cameras, fixed frames and position priors count.
// Throws std::invalid_argument for an image that is unknown or registered, or an option out of
// range.
Registration RegisterNextImage(colmap::IncrementalMapper* mapper,
                               const RegistrationOptions& options, colmap::image_t image_id,
                               const colmap::IncrementalMapper::Options& mapper_options = {});

struct ModelCheck {
  bool is_sound = false;
  std::string summary;                              // One line for people.
  std::map<colmap::image_t, std::string> statuses;  // "verified", "assumed" or "undetermined".
};

// Adjusts the poses and cameras, takes out the images that the matches do not determine, and makes
// the points anew. Throws std::invalid_argument for a model of fewer than two images.
ModelCheck FinishReconstruction(colmap::IncrementalMapper* mapper,
                                const RegistrationOptions& options,
                                const colmap::IncrementalMapper::Options& mapper_options = {});

}  // namespace semigen
