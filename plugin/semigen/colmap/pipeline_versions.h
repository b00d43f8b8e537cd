// What differs between the pipelines of COLMAP's versions, which versions.h numbers. Internal.
#pragma once

#include <string>
#include <utility>

#if SEMIGEN_COLMAP_VERSION >= 31100
#include "colmap/controllers/incremental_pipeline.h"
#else
#include "colmap/controllers/incremental_mapper.h"
#endif

namespace semigen::internal {

#if SEMIGEN_COLMAP_VERSION >= 31100
using ColmapController = colmap::IncrementalPipeline;
using ColmapOptions = colmap::IncrementalPipelineOptions;
#else
using ColmapController = colmap::IncrementalMapperController;
using ColmapOptions = colmap::IncrementalMapperOptions;
#endif

inline int SnapshotFrequency(const ColmapOptions& options) {
#if SEMIGEN_COLMAP_VERSION >= 31200
  return options.snapshot_frames_freq;
#else
  return options.snapshot_images_freq;
#endif
}

#if SEMIGEN_COLMAP_VERSION >= 40000
using OptionsInRun = ColmapOptions;

inline auto ImagePath(const ColmapController& controller) {
  return controller.Options()->image_path;
}
inline bool IsStructureLessOnly(const ColmapOptions& options) {
  return options.structure_less_registration_only;
}

// semigen takes the place of COLMAP's structure-less registration.
class WithoutFallback {
 public:
  explicit WithoutFallback(ColmapOptions* options)
      : option_(options->structure_less_registration_fallback),
        was_(std::exchange(option_, false)) {}
  ~WithoutFallback() { option_ = was_; }

 private:
  bool& option_;
  bool was_;
};
#else
using OptionsInRun = const ColmapOptions;

inline std::string ImagePath(const ColmapController& controller) { return controller.ImagePath(); }
inline bool IsStructureLessOnly(const ColmapOptions& /*options*/) { return false; }

struct WithoutFallback {
  explicit WithoutFallback(const ColmapOptions* /*options*/) {}
};
#endif

inline bool IsStopped(ColmapController* controller) {
#if SEMIGEN_COLMAP_VERSION >= 31300
  if (controller->CheckReachedMaxRuntime()) return true;
#endif
  return controller->CheckIfStopped();
}

}  // namespace semigen::internal
