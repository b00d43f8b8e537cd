// Writes another reconstruction's points into the host's model. Internal.

#pragma once

#include <set>

#include "semigen/model/crossing.h"
#include "semigen/registration/host.h"

namespace semigen::internal {

// `joined` are the images of `other` that are registered by now, and have no points yet. A point
// that the model has too, by a shared image or by an inlier, lengthens the model's own track.
void TransplantPoints(Host* host, const ModelCopy& other, const std::set<ImageId>& joined,
                      const Crossing& crossing, const SimilarityResult& result);

}  // namespace semigen::internal
