// The hook's calls that map: COLMAP's own pipeline for the seeds, and then the core.
#include "semigen/colmap/hook.h"

#include <chrono>
#include <cstdlib>
#include <filesystem>
#include <memory>
#include <stdexcept>
#include <utility>
#include <vector>

#include "colmap/util/logging.h"
#include "semigen/colmap/camera_changes.h"
#include "semigen/colmap/commands.h"
#include "semigen/colmap/editing.h"
#include "semigen/colmap/host.h"
#include "semigen/colmap/output.h"
#include "semigen/mapper/map.h"
#include "semigen/mapper/seeding.h"

namespace semigen {
namespace internal {
namespace {

using ModelPointer = std::shared_ptr<colmap::Reconstruction>;

class PipelineRun {
 public:
  explicit PipelineRun(ColmapController* controller)
      : controller_(*controller),
        options_(*controller->Options()),
        manager_(*controller->ReconstructionManager()),
        has_input_(manager_.Size() > 0),
        cache_(controller->DatabaseCache()) {}

  void Run() {
    if (manager_.Size() > 1) throw std::invalid_argument("only one input model can be continued");
    if (has_input_) cache_ = WithCamerasOf(cache_, {manager_.Get(0)});
    const ColmapDatabase database = OpenDatabase();
    MapperSettings settings = OwnSettings();
    if (has_input_) {
      settings.max_num_models = 1;
    } else {
      RunColmapsMapper(database);
    }

    Job job{{}, /*start_new=*/!has_input_, /*adjust=*/true, MakeObserver()};
    std::vector<ModelPointer> seeds;
    for (std::size_t i = 0; i < manager_.Size(); ++i) {
      if (manager_.Get(i)->NumRegImages() == 0) continue;
      seeds.push_back(manager_.Get(i));
      job.seeds.push_back(
          SeedFrom(*seeds.back(), has_input_ ? Seed::Origin::kInput : Seed::Origin::kColmap));
    }
    if (manager_.Size() == 0) manager_.Add();  // A callback may look at the latest model.
    const Mapping mapping = Map(database, OwnOptions(), settings, job);
    WarnIfUnfinished(mapping, IsOutOfTime(controller_));
    ReplaceSeeds(seeds, mapping.models,
                 mapping.cameras ? WithChosenCameras(*cache_, *mapping.cameras) : cache_);
  }

 private:
  bool IsCluster() const {
    return !options_.image_names.empty() && MapperCommand::OutputPath().empty();
  }

  MapperSettings OwnSettings() const {
    ColmapOptions options = options_;
    MapperFlags& flags = options.semi_generalized;
    if (IsCluster() && !flags.gcp_path.empty()) {
      ColmapLog().warn(
          "gcp_path has no effect on the clusters of a scene. Run semigen_merge with it.");
      flags.gcp_path = flags.gcp_check_points = flags.gcp_accuracy = "";
    }
    try {
      return SettingsOf(options, *cache_, DatabasePath(controller_));
    } catch (const std::invalid_argument& error) {
      if (MapperCommand::OutputPath().empty()) throw;
      LOG(ERROR) << "semigen: " << error.what();
      std::exit(EXIT_FAILURE);  // COLMAP's commands catch nothing.
    }
  }

  // hierarchical_mapper merges its clusters by the cameras' ids, so none may choose for itself.
  RegistrationOptions OwnOptions() const {
    RegistrationOptions ours = options_.semi_generalized.options;
    if (IsCluster() && std::exchange(ours.choose_camera_model, false))
      ColmapLog().warn("choose_camera_model has no effect on the clusters of a scene.");
    return ours;
  }

  ColmapDatabase OpenDatabase() const {
    colmap::Reconstruction loaded;
    if (has_input_) loaded = *manager_.Get(0);
    std::set<ImageId> fixed;
    for (const ImageId image : loaded.RegImageIds()) {
      if (FixesExisting(options_.Mapper())) fixed.insert(image);
    }
    loaded.Load(*cache_);
    return {*cache_, options_.Mapper(), loaded, fixed, RefinedBy(options_)};
  }

  // In a pipeline of its own, since the caller takes each model that this one ends as final.
  void RunColmapsMapper(const Database& database) {
    const std::optional<SeedingOptions> plan =
        PlanSeeding(database, options_.semi_generalized.options,
                    {options_.min_model_size, options_.init_num_trials,
                     options_.mapper.abs_pose_min_num_inliers, IsStructureLessOnly(options_)});
    if (!plan) return;
    ColmapOptions options = options_;
    options.semi_generalized = MapperFlags();
    options.min_model_size = plan->min_model_size;
    options.init_num_trials = plan->init_num_trials;
    IgnorePriors(&options);

    const std::unique_ptr<ColmapController> stock = WithOptions(controller_, options);
    for (const int id : {ColmapController::INITIAL_IMAGE_PAIR_REG_CALLBACK,
                         ColmapController::NEXT_IMAGE_REG_CALLBACK}) {
      stock->AddCallback(id, [this, id] { controller_.Callback(id); });
    }
    std::size_t num_finished = 0;
    stock->AddCallback(ColmapController::LAST_IMAGE_REG_CALLBACK, [&] {
      for (; num_finished < manager_.Size(); ++num_finished) SaveSeed(*manager_.Get(num_finished));
    });
    stock->SetCheckIfStoppedFunc([this] { return ShouldStop(); });
    stock->Run();
  }

  // A command that is killed then leaves what it would leave without semigen.
  void SaveSeed(const colmap::Reconstruction& seed) {
    const std::string output = MapperCommand::OutputPath();
    const bool is_small = static_cast<int>(seed.NumRegImages()) < options_.min_model_size;
    if (output.empty() || (is_small && !saved_seeds_.empty())) return;
    const std::filesystem::path folder =
        std::filesystem::path(output) / std::to_string(saved_seeds_.size());
    std::filesystem::create_directories(folder);
    DeleteReport(folder);
    seed.Write(folder.string());
    saved_seeds_.push_back(folder);
  }

  void ReplaceSeeds(const std::vector<ModelPointer>& seeds, const std::vector<MappedModel>& models,
                    const CachePointer& cache) {
    if (!has_input_ || models.empty()) manager_.Clear();
    for (const MappedModel& mapped : models) {
      const ModelPointer model = manager_.Get(has_input_ ? 0 : manager_.Add());
      if (!mapped.seed) {
        *model = colmap::Reconstruction();
      } else if (!has_input_) {
        *model = std::move(*seeds[*mapped.seed]);
      }
      Commit(mapped, options_, ImagePath(controller_), cache, model);
      options_.semi_generalized.journal->Store(KeyOf(*model), mapped.record);
      controller_.Callback(ColmapController::LAST_IMAGE_REG_CALLBACK);
    }
    for (std::size_t i = models.size(); i < saved_seeds_.size(); ++i) DeleteModel(saved_seeds_[i]);
  }

  Observer MakeObserver() {
    return {
        ColmapLog(),
        [this] { controller_.Callback(ColmapController::INITIAL_IMAGE_PAIR_REG_CALLBACK); },
        [this](std::size_t) { controller_.Callback(ColmapController::NEXT_IMAGE_REG_CALLBACK); },
        [this](const MappedModel& mapped) { WriteSnapshot(mapped); },
        [this] { return ShouldStop(); }};
  }

  // Named by the time in milliseconds, as COLMAP's own are.
  void WriteSnapshot(const MappedModel& mapped) const {
    const auto model = std::make_shared<colmap::Reconstruction>();
    Commit(mapped, options_, /*image_path=*/"", cache_, model);
    const auto now = std::chrono::system_clock::now().time_since_epoch();
    const std::filesystem::path folder = std::filesystem::path(options_.snapshot_path) /
                                         std::to_string(now / std::chrono::milliseconds(1));
    std::filesystem::create_directories(folder);
    model->Write(folder.string());
  }

  bool ShouldStop() const {
    return MapperCommand::IsInterrupted() || IsOutOfTime(controller_) ||
           controller_.CheckIfStopped();
  }

  ColmapController& controller_;
  const ColmapOptions& options_;
  colmap::ReconstructionManager& manager_;
  const bool has_input_;
  CachePointer cache_;
  std::vector<std::filesystem::path> saved_seeds_;
};

}  // namespace
}  // namespace internal

template <typename Pipeline, typename PipelineOptions>
bool RunMapper(Pipeline* pipeline, PipelineOptions* options) {
  const MapperFlags& flags = options->semi_generalized;
  if (!flags.enabled && !flags.gcp_path.empty())
    LOG(WARNING) << "gcp_path has no effect without --Mapper.semi_generalized 1.";
  if (!flags.enabled) return false;
  internal::PipelineRun(pipeline).Run();
  return true;
}

template <typename PipelineOptions>
void RegisterRemainingImages(colmap::IncrementalMapper* mapper, const PipelineOptions& options,
                             const std::string& database_path) {
  using namespace internal;  // NOLINT(google-build-using-namespace)
  if (!options.semi_generalized.enabled) return;
  PipelineOptions fixing = options;
  FixesExisting(fixing) = true;
  const colmap::Reconstruction& model = *mapper->Reconstruction();
  const std::set<ImageId> given = FixedImages(*mapper, model, fixing.Mapper());
  const ColmapDatabase database(mapper->Cache(), fixing.Mapper(), model, given);
  MapperSettings settings = SettingsOf(fixing, mapper->Cache(), database_path);
  settings.max_num_models = 1;
  const Job job{{SeedFrom(model, Seed::Origin::kInput)},
                /*start_new=*/false,
                /*adjust=*/false,
                {ColmapLog()}};
  for (MappedModel& mapped :
       Map(database, options.semi_generalized.options, settings, job).models) {
    for (auto& [image, record] : mapped.record.images) {
      if (record.placed_by == PlacedBy::kInput && given.count(image) == 0)
        record.placed_by = PlacedBy::kColmap;
    }
    Commit(mapped, fixing, /*image_path=*/"", mapper);
    options.semi_generalized.journal->Store(KeyOf(model), mapped.record);
  }
}

template bool RunMapper(internal::ColmapController*, internal::OptionsInRun*);
template void RegisterRemainingImages(colmap::IncrementalMapper*, const internal::ColmapOptions&,
                                      const std::string&);

}  // namespace semigen
