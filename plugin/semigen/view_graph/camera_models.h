// Those of COLMAP's camera models that semigen chooses among. Internal.
//
// Their parameters are the focal lengths, the principal point and then the distortion, in which k1,
// k2, p1 and p2 come in this order, as far as a model has them.

#pragma once

#include <optional>
#include <string>

#include "semigen/view_graph/camera.h"

namespace semigen::internal {

// What a camera model can express.
struct LensTerms {
  bool is_fisheye = false;
  bool has_aspect = false;
  int num_radial = 0;
  bool has_tangential = false;
};

// Nothing for any other model.
std::optional<LensTerms> TermsOf(const std::string& model);

// Whether the parameter at this index is p1 or p2.
bool IsTangential(const CameraInfo& camera, int index);

// The one with the fewest parameters that has all these terms, or null.
const char* SimplestModelWith(const LensTerms& terms);

// The camera under another of these models, with the parameters that both have, and 0 for the rest.
// A fisheye and a pinhole have no distortion in common, and a fisheye has no focal prior.
CameraInfo WithModel(const CameraInfo& camera, const std::string& model);

}  // namespace semigen::internal
