// The calls that a hooked COLMAP makes. With the flag off, each does nothing.
//
// COLMAP 3.10 includes this file as C++14. docs/forks.md says where each call goes.

#pragma once

#include <climits>
#include <functional>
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
  // `pipeline` is a copy of the controller's options, whose type differs between versions. The hook
  // changes some of them as it goes. `options` are those in force, which
  // COLMAP relaxes while it finds no first pair. New points take their colours from `image_path`.
  template <typename PipelineOptions>
  MapperHook(PipelineOptions* pipeline, colmap::IncrementalMapper* mapper,
             const colmap::IncrementalMapper::Options& options,
             const colmap::DatabaseCache& database, const std::string& image_path)
      : MapperHook(pipeline->semi_generalized, mapper, options, database,
                   Pipeline{pipeline->extract_colors ? image_path : "",
                            {pipeline->init_image_id1, pipeline->init_image_id2},
                            pipeline->mapper.init_min_tri_angle,
                            pipeline->multiple_models ? pipeline->min_model_size : INT_MAX,
                            &pipeline->ba_refine_focal_length,
                            &pipeline->ba_refine_extra_params,
                            &pipeline->ba_local_function_tolerance,
                            &pipeline->ba_local_max_refinements,
                            &pipeline->max_model_overlap,
                            [pipeline, mapper, options] {
                              mapper->CompleteAndMergeTracks(pipeline->Triangulation());
                              mapper->Retriangulate(pipeline->Triangulation());
                              mapper->FilterPoints(options);
                            }}) {}
  ~MapperHook();
  MapperHook(const MapperHook&) = delete;
  MapperHook& operator=(const MapperHook&) = delete;

  bool IsEnabled() const { return state_ != nullptr; }

  // As in internal::Registrar.
  bool Start(bool colmap_succeeded);
  bool HasCandidates();
  bool Next(bool colmap_succeeded, bool last_try, colmap::image_t* image_id);
  void AfterLocalAdjustment(colmap::image_t image_id);
  bool WantsGlobalAdjustment();
  // Does nothing. Forks that were patched by an earlier semigen still call it.
  void AfterGlobalAdjustment() {}

  // For a caller with no bundle adjustment: places all the images that it can.
  void RegisterRemainingImages();

 private:
  struct Pipeline {
    std::string image_path;
    std::vector<int> init_image_ids;
    double unrelaxed_min_tri_angle;
    int min_model_size;
    bool* refine_focal;
    bool* refine_distortion;
    double* local_tolerance;
    int* local_refinements;
    int* max_model_overlap;
    std::function<void()> renew_points;
  };
  struct State;

  MapperHook(const MapperFlags& flags, colmap::IncrementalMapper* mapper,
             const colmap::IncrementalMapper::Options& options,
             const colmap::DatabaseCache& database, const Pipeline& pipeline);

  std::unique_ptr<State> state_;
};

// Where COLMAP wrote its models: the first into the output folder itself, or each into 0/, 1/ and
// so on, in the order they were made or with the most points first.
enum class Folders { kInPlace, kAsMade, kMostPointsFirst };

// Write semigen.json beside the models. Numbered models are put in order, the most images first.
void WriteReport(const MapperFlags& flags, const std::string& database_path,
                 const colmap::Reconstruction& model, const std::string& folder);
void WriteReports(const MapperFlags& flags, const std::string& database_path,
                  const colmap::ReconstructionManager& models, const std::string& folder,
                  Folders layout);

}  // namespace semigen
