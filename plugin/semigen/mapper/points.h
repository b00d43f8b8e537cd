// Makes the 3D points of a finished model, on all threads. Internal.
//
// Matches join keypoints into components, and a false match joins those of two points. So each
// point starts from one keypoint, takes the position that most of those around it agree with, and
// then grows along their matches. What is left of the component may give further points.
#pragma once

#include <set>

#include "semigen/mapper/model.h"

namespace semigen::internal {

// Two-view tracks follow the settings, but are always allowed in the images `on_two_views`.
NewPoints MakePoints(const Scene& scene, const Model& model, const std::set<ImageId>& on_two_views);

}  // namespace semigen::internal
