// Single steps on a mapper that someone else's loop drives. Internal.
#pragma once

#include "semigen/registration/journal.h"
#include "semigen/registration/scene.h"

namespace semigen::internal {

// Registers and triangulates the image's frame, or changes nothing. The record says which. Throws
// std::invalid_argument for an image that is unknown or registered.
ImageRecord RegisterImage(const Scene& scene, Host* host, ImageId image);

// Adjusts the model, takes out the images that it does not determine, and makes its points anew.
Check FinishModel(Scene* scene, Host* host);

// Registers every image that can be, and adjusts nothing. Images that are not fixed count as
// COLMAP's.
ModelRecord RegisterRemainingImages(Scene* scene, Host* host);

}  // namespace semigen::internal
