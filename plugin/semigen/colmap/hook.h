// The calls that a hooked COLMAP makes. With the flag off, each does nothing.
//
// COLMAP 3.10 includes this file as C++14, and a change to it recompiles much of COLMAP.
// docs/forks.md says where each call goes. The templates stand for classes whose names differ
// between COLMAP's versions.
#pragma once

#include <string>

#include "semigen/colmap/flags.h"

namespace colmap {
class IncrementalMapper;
class Reconstruction;
class ReconstructionManager;
}  // namespace colmap

namespace semigen {

// Once the pipeline has loaded its database. Does the whole run, and returns true. The seeds come
// from the Run of a second pipeline, in which the flag is off.
template <typename Pipeline, typename PipelineOptions>
bool RunMapper(Pipeline* pipeline, PipelineOptions* options);

// For image_registrator: places all the images that it can, and adjusts nothing.
template <typename PipelineOptions>
void RegisterRemainingImages(colmap::IncrementalMapper* mapper, const PipelineOptions& options,
                             const std::string& database_path = "");

// After COLMAP has written the models: adds semigen.json to each. Without an input model they are
// numbered, and are put in order, the most images first.
void WriteReports(const MapperFlags& flags, const std::string& database_path,
                  const colmap::ReconstructionManager& models, const std::string& output_path,
                  const std::string& input_path);
void WriteReport(const MapperFlags& flags, const std::string& database_path,
                 const colmap::Reconstruction& model, const std::string& output_path,
                 const std::string& input_path);

// Only an outdated hook uses this.
struct MapperHook {
  template <typename... Arguments>
  explicit MapperHook(Arguments&&... /*arguments*/) {
    static_assert(sizeof...(Arguments) == 0,
                  "This COLMAP has an outdated hook. Run scripts/patch_colmap.py on it again.");
  }
};

}  // namespace semigen
