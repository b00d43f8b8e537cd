// The calls that a hooked COLMAP makes. With the flag off, each does nothing.
//
// COLMAP 3.10 includes this file as C++14. docs/forks.md says where each call goes.

#pragma once

#include <memory>
#include <string>
#include <vector>

#include "colmap/scene/reconstruction_manager.h"
#include "colmap/sfm/incremental_mapper.h"
#include "semigen/colmap/flags.h"

namespace semigen {

// Lives from BeginReconstruction until just before EndReconstruction.
class MapperHook {
 public:
  // `pipeline` is the controller's options, whose type differs between versions. `options` are
  // those in force, which COLMAP relaxes while it finds no first pair. New points take their
  // colours from `image_path`.
  template <typename PipelineOptions>
  MapperHook(const PipelineOptions& pipeline, colmap::IncrementalMapper* mapper,
             const colmap::IncrementalMapper::Options& options,
             const colmap::DatabaseCache& database, const std::string& image_path)
      : MapperHook(pipeline.semi_generalized, mapper, options, database,
                   pipeline.extract_colors ? image_path : "",
                   // COLMAP gives up after halving this angle twice.
                   !pipeline.IsInitialPairProvided() &&
                       4 * options.init_min_tri_angle <= pipeline.mapper.init_min_tri_angle) {}
  ~MapperHook();
  MapperHook(const MapperHook&) = delete;
  MapperHook& operator=(const MapperHook&) = delete;

  bool IsEnabled() const { return state_ != nullptr; }

  // As in internal::Registrar.
  bool Start(bool colmap_succeeded);
  bool HasCandidates();
  bool Next(bool colmap_succeeded, bool last_try, colmap::image_t* image_id);
  void AfterLocalAdjustment(colmap::image_t image_id);
  void AfterGlobalAdjustment();

  // For a caller with no bundle adjustment: places all the images that it can.
  void RegisterRemainingImages();

 private:
  MapperHook(const MapperFlags& flags, colmap::IncrementalMapper* mapper,
             const colmap::IncrementalMapper::Options& options,
             const colmap::DatabaseCache& database, const std::string& image_path,
             bool may_choose_pair);

  struct State;
  std::unique_ptr<State> state_;
  bool may_choose_pair_;
};

// Where COLMAP wrote its models: the first into the output folder itself, or each into 0/, 1/ and
// so on, in the order they were made or with the most points first.
enum class Folders { kInPlace, kAsMade, kMostPointsFirst };

// Write semigen.json beside the models.
void WriteReport(const MapperFlags& flags, const std::string& database_path,
                 const colmap::Reconstruction& model, const std::string& folder);
void WriteReports(const MapperFlags& flags, const std::string& database_path,
                  const colmap::ReconstructionManager& models, const std::string& folder,
                  Folders layout);

}  // namespace semigen
