// The coordinates in which a model is mapped, and those in which it ends. Internal.
#pragma once

#include <optional>

#include "semigen/mapper/model.h"

namespace semigen::internal {

// COLMAP's solvers lose their digits far from the origin, and its tolerances assume a size.
Similarity NearOrigin(const PosedImages& model);

// From a seed to the model, by the images that the model still has as the seed placed them.
Similarity FromSeed(const PosedImages& seed, const Model& model);

// For a model that is not georeferenced: onto the input model that it came from, or else to its
// rigs' scale. Nothing if neither applies.
std::optional<Similarity> ToOutput(const Scene& scene, const Model& model,
                                   const PosedImages& input);

}  // namespace semigen::internal
