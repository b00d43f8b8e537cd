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

struct InitialPair {
  colmap::image_t first = colmap::kInvalidImageId;
  colmap::image_t second = colmap::kInvalidImageId;

  explicit operator bool() const { return first != colmap::kInvalidImageId; }
};

// Starts an empty model from semigen's initial pair. The two frames are registered and
// triangulated, and their cameras get the focal lengths that the pairs call for. If no third image
// confirms any pair, nothing changes. Each call with the same database cache starts from other
// images. Throws std::invalid_argument for a model that has images already.
InitialPair RegisterInitialImagePair(colmap::IncrementalMapper* mapper,
                                     const RegistrationOptions& options,
                                     const colmap::IncrementalMapper::Options& mapper_options = {});

// Registers the image's frame from its 2D-2D matches, and adds its points. If it is refused,
// nothing changes. Of `mapper_options`, those on cameras, fixed frames and position priors count.
// A thread's first call with a database cache reads all of it, and later ones only the image's
// surroundings. Throws std::invalid_argument for an image that is unknown or registered, or an
// option out of range.
Registration RegisterNextImage(colmap::IncrementalMapper* mapper,
                               const RegistrationOptions& options, colmap::image_t image_id,
                               const colmap::IncrementalMapper::Options& mapper_options = {});

struct ModelCheck {
  bool is_sound = false;
  std::string summary;                                  // One line for people.
  std::map<colmap::image_t, std::string> statuses;      // "verified", "assumed" or "undetermined".
  std::map<colmap::image_t, std::string> removed = {};  // Why each of these was taken out.
  std::string report = {};                              // The text of semigen.json.

  // Into the folder that you write the model to. Throws std::runtime_error if it cannot.
  void WriteReport(const std::string& folder) const;
};

// Adjusts the poses and cameras, and takes out the images that the matches do not determine. The
// points follow the poses and keep their colours, and missing ones are added. Throws
// std::invalid_argument for a model of fewer than two images.
ModelCheck FinishReconstruction(colmap::IncrementalMapper* mapper,
                                const RegistrationOptions& options,
                                const colmap::IncrementalMapper::Options& mapper_options = {});

}  // namespace semigen
