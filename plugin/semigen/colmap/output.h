// A hooked COLMAP's output folders. Internal.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "colmap/scene/reconstruction.h"
#include "semigen/colmap/flags.h"

namespace semigen::internal {

struct StoredModel {
  const colmap::Reconstruction* model;
  std::filesystem::path folder;
};

// Adds semigen.json to each model. `inputs` are the folders of the models that they were made from.
void AddReports(const MapperFlags& flags, const std::string& database_path,
                const std::vector<StoredModel>& models,
                const std::vector<std::filesystem::path>& inputs);

void DeleteReport(const std::filesystem::path& folder);
// Takes only a model's own files, and nothing through a link.
void DeleteModel(const std::filesystem::path& folder);

}  // namespace semigen::internal
