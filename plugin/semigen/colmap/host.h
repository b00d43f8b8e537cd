// One call of the core's mapper in a hooked COLMAP, and the reconstructions of its results.
// Internal.
#pragma once

#include <memory>
#include <string>

#include "semigen/colmap/database.h"
#include "semigen/colmap/pipeline_versions.h"
#include "semigen/report/journal.h"

namespace semigen::internal {

inline Journal::ModelKey KeyOf(const colmap::Reconstruction& model) {
  return reinterpret_cast<Journal::ModelKey>(&model);
}

// `database_path` may be empty. Before COLMAP 3.11, the priors are then unknown.
MapperSettings SettingsOf(const ColmapOptions& options, const colmap::DatabaseCache& cache,
                          const std::string& database_path);

// Makes the mapper's reconstruction, which is that of `mapped.seed` or else empty, into `mapped`.
// New points take their colours from the photos in `image_path`, unless that is empty.
void Commit(const MappedModel& mapped, const ColmapOptions& options, const std::string& image_path,
            ColmapMapper* mapper);
// The same for a reconstruction that no mapper has open.
void Commit(const MappedModel& mapped, const ColmapOptions& options, const std::string& image_path,
            const std::shared_ptr<const colmap::DatabaseCache>& cache,
            const std::shared_ptr<colmap::Reconstruction>& model);

void WarnIfUnfinished(const Mapping& mapping, bool is_out_of_time);

}  // namespace semigen::internal
