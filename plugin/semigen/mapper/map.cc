#include "semigen/mapper/map.h"

#include <algorithm>
#include <utility>

#include "semigen/mapper/camera_choice.h"
#include "semigen/mapper/rig_estimation.h"
#include "semigen/mapper/run.h"
#include "semigen/mapper/second_run.h"
#include "semigen/quality/camera_findings.h"
#include "semigen/util/thread_pool.h"

namespace semigen::internal {
namespace {

constexpr int kMaxChanges = 4;
constexpr const char* kRigIsUnknown =
    "the rig's relative poses could not be estimated, since some camera is in no model beside the "
    "rig's reference camera. Give them in the rig's configuration.";

// The size of the largest model, with less for one in doubt, and least for one that is bent.
double WorthOf(const Mapping& mapping) {
  if (mapping.models.empty()) return 0;
  const ModelRecord& record = mapping.models[0].record;
  const auto size =
      static_cast<double>(std::count_if(record.images.begin(), record.images.end(),
                                        [](const auto& one) { return one.second.IsPlaced(); }));
  if (!record.check || record.check->blames_camera) return size / 4;
  return record.check->IsSound() ? size : size / 2;
}

bool MayRefineRigs(const CameraSetup& setup) {
  bool has_rig = false;
  for (const auto& [id, camera] : setup.cameras) {
    if (camera.is_mounted && !camera.may_refine_mount) return false;
    has_rig |= camera.is_mounted;
  }
  return has_rig;
}

// Maps a scene from its start, again and again while it finds better cameras or a rig's poses.
class CameraSearch {
 public:
  CameraSearch(const Database& database, const RegistrationOptions& options,
               const MapperSettings& settings, const Job& job)
      : database_(database),
        options_(options),
        settings_(settings),
        job_(job),
        log_(job.observer.log),
        given_(database),
        choice_(given_, options.choose_camera_model,
                settings.may_split_cameras.value_or(options.choose_camera_model)) {}

  Mapping Map() {
    std::optional<CameraSetup> setup = given_;
    if (LacksRigPoses(given_)) setup = EstimateRigs(given_);
    while (setup) setup = TryCameras(*setup);
    for (const std::string& line : best_.warnings) log_.warn(line);
    return std::move(best_.mapping);
  }

 private:
  struct Outcome {
    Mapping mapping;
    std::vector<std::string> warnings;  // They are given only for the outcome that is kept.
    std::optional<CameraProposal> proposal;
    std::optional<Finding> wrong_rig;
  };

  // Keeps the outcome if it is the best so far. Returns the setup to try next, if there is one.
  std::optional<CameraSetup> TryCameras(const CameraSetup& setup) {
    Outcome outcome = MapWith(setup);
    const std::optional<CameraProposal> proposal = outcome.proposal;
    const std::optional<Finding> wrong_rig = outcome.wrong_rig;
    if (outcome.mapping.is_cut_short && !best_.mapping.models.empty()) {
      best_.mapping.is_cut_short = true;
    } else if (WorthOf(outcome.mapping) >= WorthOf(best_.mapping)) {
      best_ = std::move(outcome);
    } else if (!proposal) {
      log_.warn("That run was no better, so the models of the one before stay.");
    }
    if (wrong_rig && !has_estimated_rigs_) {
      log_.warn("Warning: " + wrong_rig->detail + ". They are estimated now, at the stated size.");
      return EstimateRigs(setup);
    }
    return proposal ? std::optional(Adopt(*proposal)) : std::nullopt;
  }

  // From a run in which each image has a pose of its own.
  std::optional<CameraSetup> EstimateRigs(const CameraSetup& setup) {
    has_estimated_rigs_ = true;
    ForgetTheHostsCameras();
    CameraSetup apart = WithoutRigs(setup);
    Outcome outcome = MapWith(apart);
    while (outcome.proposal) outcome = MapWith(apart = Adopt(*outcome.proposal));
    std::optional<CameraSetup> rigged = WithEstimatedRigs(apart, given_, outcome.mapping);
    if (rigged && !outcome.mapping.is_cut_short) {
      log_.warn("Mapping starts again, with the relative poses that were found for the rig.");
      return rigged;
    }
    if (!outcome.mapping.models.empty() && !outcome.mapping.is_cut_short)
      outcome.mapping.why_no_model = kRigIsUnknown;
    outcome.mapping.models.clear();
    best_.mapping.is_cut_short = outcome.mapping.is_cut_short;
    if (best_.mapping.models.empty()) best_ = std::move(outcome);
    return std::nullopt;
  }

  CameraSetup Adopt(const CameraProposal& proposal) {
    log_.warn("Mapping starts again: " + proposal.why + ".");
    ++num_changes_;
    ForgetTheHostsCameras();
    return proposal.setup;
  }

  // A host has made its seeds, and would make its snapshots, with the database's cameras and rigs.
  void ForgetTheHostsCameras() {
    job_.seeds.clear();
    settings_.snapshot_frames_freq = 0;
  }

  Outcome MapWith(const CameraSetup& setup) {
    Outcome outcome;
    const Log log{log_.info, [&](const std::string& line) { outcome.warnings.push_back(line); }};
    const WithSetup database(database_, setup);
    Scene scene(database, options_, settings_, log);
    const bool may_propose =
        choice_.MayPropose() && num_changes_ < kMaxChanges && !job_.observer.should_stop();
    if (may_propose) {
      scene.SurveyOnce();
      outcome.proposal = choice_.FromPairs(scene, setup);
      if (outcome.proposal) return outcome;
    }
    outcome.mapping = MapScene(&scene, job_);
    if (num_changes_ > 0) NoteCameras(setup, &outcome.mapping);
    if (outcome.mapping.is_cut_short || job_.observer.should_stop()) return outcome;
    if (may_propose) outcome.proposal = choice_.FromModels(scene, setup, outcome.mapping);
    const bool is_whole = WorthOf(outcome.mapping) == static_cast<double>(setup.images.size());
    if (!is_whole && MayRefineRigs(setup))
      outcome.wrong_rig = FindWrongRig(scene.Pairs(), scene.ImagesInRigs());
    return outcome;
  }

  // A proposal's focal length is no prior of the user's.
  void NoteCameras(const CameraSetup& setup, Mapping* mapping) const {
    mapping->cameras = setup;
    for (MappedModel& model : mapping->models) {
      for (const auto& [id, image] : setup.images) {
        const auto record = model.record.cameras.find(image.camera);
        if (record == model.record.cameras.end()) continue;
        const CameraInfo& stated = given_.cameras.at(given_.images.at(id).camera);
        if (record->second.prior) record->second.prior = stated.Focal(stated.params);
        record->second.in_database = {stated.id, stated.model};
      }
    }
  }

  const Database& database_;
  const RegistrationOptions& options_;
  MapperSettings settings_;
  Job job_;
  const Log log_;
  const CameraSetup given_;
  CameraChoice choice_;
  Outcome best_;
  int num_changes_ = 0;
  bool has_estimated_rigs_ = false;
};

// Whether the user has given no model to continue.
bool IsFromScratch(const Job& job) {
  const auto is_colmaps = [](const Seed& seed) { return seed.origin == Seed::Origin::kColmap; };
  return job.start_new && std::all_of(job.seeds.begin(), job.seeds.end(), is_colmaps);
}

bool MayChangeCameras(const Database& database, const RegistrationOptions& options,
                      const MapperSettings& settings) {
  const CameraSetup setup(database);
  return options.choose_camera_model || settings.may_split_cameras.value_or(false) ||
         LacksRigPoses(setup) || MayRefineRigs(setup);
}

Mapping MapFromSeeds(const Database& database, const RegistrationOptions& options,
                     const MapperSettings& settings, const Job& job) {
  if (IsFromScratch(job) && MayChangeCameras(database, options, settings))
    return CameraSearch(database, options, settings, job).Map();
  const bool continues_one = job.seeds.size() == 1 && job.seeds[0].origin == Seed::Origin::kInput;
  Scene scene(database, options, settings, job.observer.log,
              continues_one ? job.seeds[0].images.poses : Poses());
  return MapScene(&scene, job);
}

}  // namespace

Mapping Map(const Database& database, const RegistrationOptions& options,
            const MapperSettings& settings, const Job& job) {
  const ThreadPool pool;
  Mapping mapping = MapFromSeeds(database, options, settings, job);
  if (!IsFromScratch(job)) return mapping;
  const auto map_without_seeds = [&] {
    Job unseeded = job;
    unseeded.seeds.clear();
    return MapFromSeeds(database, options, settings, unseeded);
  };
  return RetryWithoutSeeds(std::move(mapping), map_without_seeds, job.observer.log);
}

}  // namespace semigen::internal
