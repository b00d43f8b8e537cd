// One run of the mapper, under one set of cameras. Internal.
#pragma once

#include "semigen/mapper/scene.h"

namespace semigen::internal {

// Decides which models are started and grown, and finishes them.
Mapping MapScene(Scene* scene, const Job& job);

}  // namespace semigen::internal
