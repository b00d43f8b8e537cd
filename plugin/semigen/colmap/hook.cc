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
        max_model_overlap(*controller.max_model_overlap),
        model(mapper->Reconstruction()),
        journal(flags.journal),
        host(mapper, options, database,
             [this](const internal::HeldIntrinsics& held) {
               Hold(held);
               pipeline.adjust_globally();
             }),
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

  void Hold(const internal::HeldIntrinsics& held) const {
    *pipeline.refine_focal = refine_focal && !held.focal;
    *pipeline.refine_distortion = refine_distortion && !held.distortion;
  }

  void UpdateOptions() const {
    Hold(registrar.IntrinsicsToHold());
    *pipeline.max_model_overlap = max_model_overlap + registrar.NumCountedTwice();
  }

  Pipeline pipeline;
  bool refine_focal;  // As the user set them.
  bool refine_distortion;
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
    if (!linked.empty()) state_->model->UpdatePoint3DErrors();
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
  if (placed) *image_id = *placed;
  return placed.has_value();
}

void MapperHook::AfterLocalAdjustment(colmap::image_t image_id) {
  if (!state_) return;
  state_->registrar.AfterLocalAdjustment(image_id);
  state_->UpdateOptions();
}

void MapperHook::AfterGlobalAdjustment() {
  if (!state_) return;
  state_->registrar.AfterGlobalAdjustment();
  state_->UpdateOptions();
}

void MapperHook::RegisterRemainingImages() {
  while (state_ && state_->registrar.NextWithoutAdjustment()) {
  }
}

}  // namespace semigen
