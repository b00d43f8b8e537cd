// Reads a colmap::Reconstruction for the core, and applies the core's edits to one. Internal.
#pragma once

#include <string>
#include <vector>

#include "semigen/colmap/versions.h"

namespace semigen::internal {

// Those of the images that are registered.
RiggedImages ReadImages(const colmap::Reconstruction& model, const std::vector<ImageId>& ids);
RiggedImages ReadImages(const colmap::Reconstruction& model);

// `model` must outlive the results of these two.
PointsOf PointsIn(const colmap::Reconstruction& model);
Seed SeedFrom(const colmap::Reconstruction& model, Seed::Origin origin, std::string name = "");

// For a mapper that has begun its reconstruction.
void ApplyEdit(const ModelEdit& edit, const ColmapMapper::Options& options,
               colmap::IncrementalTriangulator::Options triangulation, ColmapMapper* mapper);

// To COLMAP's log, and with the names that the commands have in a hooked binary.
Log ColmapLog();
std::string WithHookedCommands(std::string line);

}  // namespace semigen::internal
