// What differs between the pipelines of COLMAP 3.10 and 4.x. Internal.
#pragma once

#include <string>
#include <utility>

#if __has_include("colmap/controllers/incremental_pipeline.h")
#include "colmap/controllers/incremental_pipeline.h"
#else
#include "colmap/controllers/incremental_mapper.h"
#endif

namespace semigen::internal {

#if __has_include("colmap/controllers/incremental_pipeline.h")

using ColmapController = colmap::IncrementalPipeline;
using ColmapOptions = colmap::IncrementalPipelineOptions;
using OptionsInRun = ColmapOptions;

inline auto ImagePath(const ColmapController& controller) {
  return controller.Options()->image_path;
}
inline int SnapshotFrequency(const ColmapOptions& options) { return options.snapshot_frames_freq; }
inline bool IsStructureLessOnly(const ColmapOptions& options) {
  return options.structure_less_registration_only;
}
inline bool IsStopped(ColmapController* controller) {
  return controller->CheckIfStopped() || controller->CheckReachedMaxRuntime();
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

using ColmapController = colmap::IncrementalMapperController;
using ColmapOptions = colmap::IncrementalMapperOptions;
using OptionsInRun = const ColmapOptions;

inline std::string ImagePath(const ColmapController& controller) { return controller.ImagePath(); }
inline int SnapshotFrequency(const ColmapOptions& options) { return options.snapshot_images_freq; }
inline bool IsStructureLessOnly(const ColmapOptions& /*options*/) { return false; }
inline bool IsStopped(ColmapController* controller) { return controller->CheckIfStopped(); }

struct WithoutFallback {
  explicit WithoutFallback(const ColmapOptions* /*options*/) {}
};

#endif

}  // namespace semigen::internal
