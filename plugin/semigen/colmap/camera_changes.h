// Copies of a database cache that have other cameras. They share its matches. Internal.
#pragma once

#include <memory>
#include <vector>

#include "semigen/colmap/database.h"
#include "semigen/view_graph/camera_setup.h"

namespace semigen::internal {

using CachePointer = std::shared_ptr<const colmap::DatabaseCache>;

CachePointer WithChosenCameras(const colmap::DatabaseCache& cache, const CameraSetup& setup);

// The cache itself, unless an image of these models has a camera of the same size with another
// model or id.
CachePointer WithCamerasOf(const CachePointer& cache,
                           const std::vector<std::shared_ptr<colmap::Reconstruction>>& models);

}  // namespace semigen::internal
