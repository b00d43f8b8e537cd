// COLMAP's incremental pipeline as a Pipeline, and the hook's calls that use its options.
#include <algorithm>
#include <chrono>
#include <filesystem>
#include <memory>
#include <optional>
#include <stdexcept>

#include "colmap/util/logging.h"
#include "semigen/colmap/colmap_host.h"
#include "semigen/colmap/hook.h"
#include "semigen/colmap/pipeline_versions.h"
#include "semigen/registration/run.h"
#include "semigen/registration/steps.h"

namespace semigen {
namespace internal {
namespace {

ColmapHost::Options HostOptions(const ColmapOptions& options) {
  return {options.Mapper(), options.Triangulation(), options.LocalBundleAdjustment(),
          options.ba_local_max_refinements, options.ba_local_max_refinement_change};
}

MapperSettings SettingsOf(const ColmapOptions& options, const ColmapHost& host) {
  MapperSettings settings{host.Priors()};
  for (const int id : {options.init_image_id1, options.init_image_id2}) {
    if (id != -1) settings.init_image_ids.push_back(id);
  }
  settings.init_num_trials = options.init_num_trials;
  settings.abs_pose_min_num_inliers = options.mapper.abs_pose_min_num_inliers;
  settings.min_model_size = options.min_model_size;
  settings.max_num_models = options.multiple_models ? options.max_num_models : 1;
  settings.max_model_overlap = options.max_model_overlap;
  settings.snapshot_frames_freq = SnapshotFrequency(options);
  settings.structure_less_registration_only = IsStructureLessOnly(options);
  return settings;
}

colmap::Sim3d ToSim3d(const Similarity& similarity) {
  return {similarity.scale, Eigen::Quaterniond(similarity.rotation), similarity.translation};
}

class ColmapPipeline : public Pipeline {
 public:
  explicit ColmapPipeline(ColmapController* controller)
      : controller_(*controller),
        options_(*controller->Options()),
        manager_(*controller->ReconstructionManager()),
        mapper_(controller->DatabaseCache()) {}

  void Run() {
    if (manager_.Size() > 1) throw std::invalid_argument("only one input model can be continued");
    std::vector<InputModel> inputs;
    std::set<ImageId> fixed;
    {
      colmap::Reconstruction loaded;
      if (manager_.Size() > 0) {
        loaded = *manager_.Get(0);
        inputs.push_back({"", ReadImages(loaded)});
      }
      for (const ImageId image : loaded.RegImageIds()) {
        if (FixesExisting(options_.Mapper())) fixed.insert(image);
      }
      loaded.Load(mapper_->Cache());
      host_.emplace(&*mapper_, HostOptions(options_), loaded, fixed);
    }
    const MapperFlags& flags = options_.semi_generalized;
    const MapperSettings settings = SettingsOf(options_, *host_);
    const auto name_of = [this](ImageId image) { return mapper_->Cache().Image(image).Name(); };
    for (const std::string& line :
         DescribeUnused(settings.priors.value_or(UsablePriors()), name_of))
      host_->Warn(line);
    internal::RunMapper(Task::kMap, inputs, flags.options, settings, &*host_, this,
                        flags.journal.get());
  }

  Start ReconstructSubModel(int relaxations) override {
    // A new mapper tries the initial pairs again. It learns of the finished models one by one.
    if (std::exchange(relaxations_, relaxations) != relaxations) {
      mapper_.emplace(controller_.DatabaseCache());
      for (std::size_t i = 0; i < manager_.Size(); ++i) {
        mapper_->BeginReconstruction(manager_.Get(i));
        mapper_->EndReconstruction(/*discard=*/false);
      }
    }
    ColmapMapper::Options options = WithoutPriors(options_.Mapper());
    options.init_min_num_inliers >>= (relaxations + 1) / 2;
    options.init_min_tri_angle /= 1 << (relaxations / 2);
    const ColmapController::Status status =
        controller_.ReconstructSubModel(*mapper_, options, manager_.Get(manager_.Add()));
    using Status = ColmapController::Status;
    if (status == Status::SUCCESS || status == Status::INTERRUPTED) return Start::kSuccess;
    if (status == Status::BAD_INITIAL_PAIR) return Start::kBadInitialPair;
    if (status != Status::NO_INITIAL_PAIR) {
      LOG(ERROR) << "semigen: a rig has cameras with no pose in the rig. Configure the rig first.";
      has_failed_ = true;
    }
    return Start::kNoInitialPair;
  }

  void Open(std::optional<std::size_t> input) override {
    mapper_->BeginReconstruction(manager_.Get(input ? *input : manager_.Add()));
  }
  void Transform(const Similarity& new_from_old) override {
    model().Transform(ToSim3d(new_from_old));
  }
  ModelKey Key() const override { return KeyOf(model()); }

  void Keep() override {
    for (const ImageId image : host_->TakeTriangulated()) {
      if (options_.extract_colors && IsRegistered(model().Image(image)))
        model().ExtractColorsForImage(image, ImagePath(controller_));
    }
    model().UpdatePoint3DErrors();
    mapper_->EndReconstruction(/*discard=*/false);
    controller_.Callback(ColmapController::LAST_IMAGE_REG_CALLBACK);
  }

  void Discard() override {
    host_->TakeTriangulated();
    mapper_->EndReconstruction(/*discard=*/true);
    manager_.Delete(manager_.Size() - 1);
  }

  void OnInitialPair() override {
    controller_.Callback(ColmapController::INITIAL_IMAGE_PAIR_REG_CALLBACK);
  }
  void OnNextImage(std::size_t /*num_registered*/) override {
    controller_.Callback(ColmapController::NEXT_IMAGE_REG_CALLBACK);
  }

  // Named by the time in milliseconds, as COLMAP's own are.
  void WriteSnapshot(const Similarity& output_from_model) override {
    const auto now = std::chrono::system_clock::now().time_since_epoch();
    const std::filesystem::path folder = std::filesystem::path(options_.snapshot_path) /
                                         std::to_string(now / std::chrono::milliseconds(1));
    std::filesystem::create_directories(folder);
    colmap::Reconstruction copy = model();
    copy.Transform(ToSim3d(output_from_model));
    copy.Write(folder.string());
  }

  bool ShouldStop() override { return has_failed_ || IsStopped(&controller_); }

 private:
  colmap::Reconstruction& model() const { return *mapper_->Reconstruction(); }

  ColmapController& controller_;
  const ColmapOptions& options_;
  colmap::ReconstructionManager& manager_;
  std::optional<ColmapMapper> mapper_;
  std::optional<ColmapHost> host_;
  int relaxations_ = 0;
  bool has_failed_ = false;
};

}  // namespace
}  // namespace internal

template <typename Pipeline, typename PipelineOptions>
bool RunMapper(Pipeline* pipeline, PipelineOptions* options) {
  if (!options->semi_generalized.enabled) return false;
  const internal::WithoutFallback while_we_run(options);
  internal::ColmapPipeline(pipeline).Run();
  return true;
}

template <typename PipelineOptions>
void RegisterRemainingImages(colmap::IncrementalMapper* mapper, const PipelineOptions& options) {
  const MapperFlags& flags = options.semi_generalized;
  if (!flags.enabled) return;
  internal::ColmapHost::Options unadjusted = internal::HostOptions(options);
  unadjusted.local_refinements = 0;
  internal::FixesExisting(unadjusted.mapper) = true;
  internal::ColmapHost host(mapper, unadjusted);
  internal::Scene scene(host, flags.options, internal::SettingsOf(options, host));
  flags.journal->Store(internal::KeyOf(*mapper->Reconstruction()),
                       internal::RegisterRemainingImages(&scene, &host));
  mapper->Reconstruction()->UpdatePoint3DErrors();
}

template bool RunMapper(internal::ColmapController*, internal::OptionsInRun*);
template void RegisterRemainingImages(colmap::IncrementalMapper*, const internal::ColmapOptions&);

}  // namespace semigen
