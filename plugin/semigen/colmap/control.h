// Reads the ground control points that a hooked COLMAP's flags name. Internal.

#pragma once

#include <optional>

#include "semigen/colmap/flags.h"
#include "semigen/priors/control_points.h"

namespace semigen::internal {

// Both throw std::invalid_argument, with the line and the cause.
std::optional<ControlList> ReadControlList(const MapperFlags& flags);
Control ReadControl(const MapperFlags& flags, const PhotoSizes& photos);

}  // namespace semigen::internal
