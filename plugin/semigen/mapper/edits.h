// Tells a host how to turn a reconstruction into a model. Internal.
#pragma once

#include "semigen/mapper/model.h"

namespace semigen::internal {

// From the reconstruction of `seed`, which may be empty. Unless the model `has_moved`, the seed's
// images and points stay as they are.
ModelEdit EditFrom(const Scene& scene, const Seed& seed, const Model& model, bool has_moved);

}  // namespace semigen::internal
