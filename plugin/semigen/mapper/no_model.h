// What to tell the user of a run that ends with no model. Internal.
#pragma once

#include <string>

#include "semigen/mapper/scene.h"

namespace semigen::internal {

// Why, if more is known than that no initial pair was found. Otherwise it warns of which images are
// linked, and what they lack. `last_loss` is why the last image was taken out of a model.
std::string ExplainNoModel(const Scene& scene, const std::string& last_loss);

// What the pairs alone show to be wrong with the cameras.
std::optional<Finding> FindCameraFault(const Scene& scene);

}  // namespace semigen::internal
