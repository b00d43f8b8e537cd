// What differs between the pipelines of COLMAP's versions, which versions.h numbers. Internal.
#pragma once

#include <memory>
#include <string>

#if SEMIGEN_COLMAP_VERSION >= 31100
#include "colmap/controllers/incremental_pipeline.h"
#else
#include "colmap/controllers/incremental_mapper.h"
#endif
#include "colmap/scene/database.h"
#include "semigen/colmap/database.h"

namespace semigen::internal {

#if SEMIGEN_COLMAP_VERSION >= 31100
using ColmapController = colmap::IncrementalPipeline;
using ColmapOptions = colmap::IncrementalPipelineOptions;
#else
using ColmapController = colmap::IncrementalMapperController;
using ColmapOptions = colmap::IncrementalMapperOptions;
#endif

inline Refined RefinedBy(const ColmapOptions& options) {
#if SEMIGEN_COLMAP_VERSION >= 31200
  return {options.ba_refine_principal_point, options.ba_refine_sensor_from_rig};
#else
  return {options.ba_refine_principal_point};
#endif
}

inline int SnapshotFrequency(const ColmapOptions& options) {
#if SEMIGEN_COLMAP_VERSION >= 31200
  return options.snapshot_frames_freq;
#else
  return options.snapshot_images_freq;
#endif
}

#if SEMIGEN_COLMAP_VERSION >= 40000
using OptionsInRun = ColmapOptions;

inline std::string ImagePath(const ColmapController& controller) {
  return controller.Options()->image_path.string();
}
// Its cache has all that the database says.
inline std::string DatabasePath(const ColmapController& /*controller*/) { return ""; }
inline bool IsStructureLessOnly(const ColmapOptions& options) {
  return options.structure_less_registration_only;
}

// Another pipeline on the same database and models.
inline std::unique_ptr<ColmapController> WithOptions(const ColmapController& controller,
                                                     const ColmapOptions& options) {
  return std::make_unique<ColmapController>(std::make_shared<ColmapOptions>(options),
                                            controller.DatabaseCache(),
                                            controller.ReconstructionManager());
}

// Null if no image has matches.
inline std::shared_ptr<colmap::DatabaseCache> LoadCache(const ColmapOptions& options,
                                                        const std::string& database_path) {
  const ColmapController controller(std::make_shared<ColmapOptions>(options),
                                    colmap::Database::Open(database_path),
                                    std::make_shared<colmap::ReconstructionManager>());
  return controller.DatabaseCache()->NumImages() > 0 ? controller.DatabaseCache() : nullptr;
}
#else
using OptionsInRun = const ColmapOptions;

inline std::string ImagePath(const ColmapController& controller) { return controller.ImagePath(); }
inline std::string DatabasePath(const ColmapController& controller) {
  return controller.DatabasePath();
}
inline bool IsStructureLessOnly(const ColmapOptions& /*options*/) { return false; }

inline std::unique_ptr<ColmapController> WithOptions(const ColmapController& controller,
                                                     const ColmapOptions& options) {
  return std::make_unique<ColmapController>(std::make_shared<ColmapOptions>(options),
                                            controller.ImagePath(), controller.DatabasePath(),
                                            controller.ReconstructionManager());
}

inline std::shared_ptr<colmap::DatabaseCache> LoadCache(const ColmapOptions& options,
                                                        const std::string& database_path) {
  ColmapController controller(std::make_shared<ColmapOptions>(options), "", database_path,
                              std::make_shared<colmap::ReconstructionManager>());
  return controller.LoadDatabase() ? controller.DatabaseCache() : nullptr;
}
#endif

// The core adjusts to the priors, near the origin. COLMAP's own solvers fail far from it.
inline void IgnorePriors([[maybe_unused]] ColmapOptions* options) {
#if SEMIGEN_COLMAP_VERSION >= 31100
  options->use_prior_position = false;
#endif
}

inline bool IsOutOfTime([[maybe_unused]] const ColmapController& controller) {
#if SEMIGEN_COLMAP_VERSION >= 31300
  return controller.CheckReachedMaxRuntime();
#else
  return false;
#endif
}

}  // namespace semigen::internal
