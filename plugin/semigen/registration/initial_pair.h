// Starts a model where COLMAP's initial pair is missing, wrong or leads nowhere. Internal.
//
// Two views of a flat scene fit two poses equally well. They differ in the plane, and a third
// image's matches agree with only one of the two planes.
#pragma once

#include <optional>
#include <string>

#include "semigen/registration/model.h"

namespace semigen::internal {

// A model of these two images' frames, if a third image confirms one pose of them.
std::optional<Model> StartFrom(const Scene& scene, ImageId first, ImageId second);

// Why the model that COLMAP has made should be started again, if it should.
std::optional<std::string> Doubt(const Scene& scene, const Model& model);

}  // namespace semigen::internal
