// Adjusts one image's pose and lens against references that are held. Internal.
#pragma once

#include "semigen/view_graph/pair_comparison.h"

namespace semigen::internal {

struct Resection {
  Pose cam_from_world;
  Params params;
  // Whether the matches rule out the focal length and the distortion that it started from.
  bool changes_focal = false;
  bool changes_distortion = false;
  // The largest standard deviations, with both of those free.
  double center_sigma = 0;
  double rotation_sigma_rad = 0;
};

// No reference has the image's camera. Throws std::runtime_error if the network cannot be solved.
Resection Resect(const PairSource& source, const PosedImages& model, ImageId image);

}  // namespace semigen::internal
