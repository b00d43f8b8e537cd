#include "semigen/colmap/hook.h"

#include <exception>

#include "colmap/util/logging.h"
#include "colmap/util/threading.h"
#include "semigen/colmap/colmap_host.h"
#include "semigen/colmap/versions.h"
#include "semigen/registration/registrar.h"

namespace semigen {

struct MapperHook::State {
  State(const MapperFlags& flags, colmap::IncrementalMapper* mapper,
        const colmap::IncrementalMapper::Options& options, const colmap::DatabaseCache& database,
        const Pipeline& controller)
      : pipeline(controller),
        refine_focal(*controller.refine_focal),
        refine_distortion(*controller.refine_distortion),
        local_tolerance(*controller.local_tolerance),
        local_refinements(*controller.local_refinements),
        max_model_overlap(*controller.max_model_overlap),
        model(mapper->Reconstruction()),
        journal(flags.journal),
        host(mapper, options, database, controller.renew_points),
        registrar(&host, journal.get(), flags.options, SettingsOf(options, database, controller)) {}

  static internal::MapperSettings SettingsOf(const colmap::IncrementalMapper::Options& options,
                                             const colmap::DatabaseCache& database,
                                             const Pipeline& controller) {
    internal::MapperSettings settings;
    settings.num_threads = colmap::GetEffectiveNumThreads(options.num_threads);
    settings.locations = internal::LocationsInUse(options, database);
    for (const int id : controller.init_image_ids) {
      if (id != -1) settings.first_images.push_back(id);
    }
    settings.init_min_tri_angle = options.init_min_tri_angle;
    settings.unrelaxed_init_min_tri_angle = controller.unrelaxed_min_tri_angle;
    return settings;
  }

  void UpdateOptions() const {
    *pipeline.refine_focal = refine_focal && !registrar.is_active();
    *pipeline.refine_distortion = refine_distortion && !registrar.is_active();
    if (local_tolerance == 0 && registrar.is_active())
      *pipeline.local_tolerance = internal::kLocalTolerance;
    *pipeline.max_model_overlap = max_model_overlap + registrar.NumCountedTwice();
  }

  Pipeline pipeline;
  bool refine_focal;  // As the user set them.
  bool refine_distortion;
  double local_tolerance;
  int local_refinements;
  int max_model_overlap;
  std::shared_ptr<colmap::Reconstruction> model;
  std::shared_ptr<internal::Journal> journal;
  internal::ColmapHost host;
  internal::Registrar registrar;
};

MapperHook::MapperHook(const MapperFlags& flags, colmap::IncrementalMapper* mapper,
                       const colmap::IncrementalMapper::Options& options,
                       const colmap::DatabaseCache& database, const Pipeline& pipeline) {
  if (flags.enabled) state_ = std::make_unique<State>(flags, mapper, options, database, pipeline);
}

MapperHook::~MapperHook() {
  if (!state_) return;
  try {
    const std::vector<internal::ImageId> linked =
        state_->registrar.Finish(internal::KeyOf(*state_->model));
    state_->model->UpdatePoint3DErrors();
    for (const auto& part : state_->host.handed_over()) {
      if (static_cast<int>(part->NumRegImages()) >= state_->pipeline.min_model_size)
        state_->journal->KeepHandedOver(part);
    }
    for (const colmap::image_t image : linked) {
      if (!state_->pipeline.image_path.empty() && state_->host.HasUncoloredPoints(image)) {
        state_->model->ExtractColorsForImage(image, state_->pipeline.image_path);
      }
    }
  } catch (const std::exception& error) {
    LOG(ERROR) << "semigen: error while finishing the model: " << error.what();
  }
}

bool MapperHook::Start(bool colmap_succeeded) {
  if (!state_) return colmap_succeeded;
  const bool started = state_->registrar.Start(colmap_succeeded);
  state_->UpdateOptions();
  return started;
}

bool MapperHook::HasCandidates() { return state_ && state_->registrar.HasCandidates(); }

bool MapperHook::Next(bool colmap_succeeded, bool last_try, colmap::image_t* image_id) {
  if (!state_) return colmap_succeeded;
  const auto placed =
      state_->registrar.Next(colmap_succeeded ? std::optional(*image_id) : std::nullopt, last_try);
  state_->UpdateOptions();
  if (!placed) return false;
  *image_id = *placed;
  *state_->pipeline.local_refinements =
      state_->registrar.WantsLocalAdjustment(*placed) ? state_->local_refinements : 0;
  return true;
}

void MapperHook::AfterLocalAdjustment(colmap::image_t image_id) {
  if (!state_) return;
  state_->registrar.AfterLocalAdjustment(image_id);
  state_->UpdateOptions();
}

bool MapperHook::WantsGlobalAdjustment() { return !state_ || !state_->registrar.is_active(); }

void MapperHook::RegisterRemainingImages() {
  while (state_ && state_->registrar.NextWithoutAdjustment()) {
  }
}

}  // namespace semigen
