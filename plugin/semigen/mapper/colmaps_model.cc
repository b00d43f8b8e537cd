#include "semigen/mapper/colmaps_model.h"

#include <algorithm>
#include <utility>

#include "semigen/mapper/repair.h"

namespace semigen::internal {
namespace {

bool LosesAConflict(const std::vector<WeighedPair>& pairs) {
  const std::vector<Conflict> conflicts = FindConflicts(pairs);
  return std::any_of(conflicts.begin(), conflicts.end(),
                     [](const Conflict& conflict) { return conflict.IsLost(); });
}

}  // namespace

ColmapsModel::ColmapsModel(const Scene& scene, const Seed& seed)
    : scene_(&scene), seed_(&seed), model_(scene, seed) {
  for (const auto& [camera, params] : model_.params) {
    if (IsBeyondLimits(scene.database, scene.graph.Camera(camera), params) &&
        params != scene.StartingParams(camera))
      implausible_.insert(camera);
  }
  bad_cameras_ = implausible_;
  if (!MostlyRestsOn(implausible_)) bad_cameras_.merge(model_.FindRunawayCameras());
}

bool ColmapsModel::IsGoodAsItIs() {
  if (model_.NumFrames() <= 2) return false;
  // COLMAP has mapped without them.
  const bool lacks_priors = scene_->IsToBeGeoreferenced();
  const bool lacks_standing_images = model_.size() > seed_->images.poses.size();
  if (lacks_priors || lacks_standing_images || !bad_cameras_.empty()) return false;
  const std::optional<Check>& check = Judged();
  return check && check->IsSound();
}

ColmapsModel::Condition ColmapsModel::Examine() const {
  if (model_.NumFrames() <= 2) return Condition::kNoGoodStart;
  if (MostlyRestsOn(implausible_)) return Condition::kBeyondRepair;
  const std::vector<PairComparison> comparisons = ComparePairs(scene_->Pairs(), model_);
  if (!FitOfPairs(scene_->graph, comparisons).MostlyFits()) return Condition::kBeyondRepair;
  if (MostlyRestsOn(bad_cameras_) || LosesAConflict(Weigh(comparisons, scene_->graph, model_)))
    return Condition::kNoGoodStart;
  return Condition::kGoodStart;
}

FinishedModel ColmapsModel::Unchanged(const Model& grown) {
  Model model = model_;
  for (const auto& [image, pose] : model_.poses) {
    if (seed_->images.poses.count(image) == 0) model.poses.erase(image);
  }
  for (const auto& [image, record] : grown.records) {
    if (!model.Has(image) && !record.IsPlaced()) model.records[image] = record;
  }
  model.joins = grown.joins;
  FinishedModel finished =
      scene_->verified_only ? Finish(*scene_, model, Judged()) : FinishedModel{model, Judged()};
  finished.has_moved = false;
  return finished;
}

const std::optional<Check>& ColmapsModel::Judged() {
  if (!std::exchange(is_judged_, true)) check_ = scene_->Judge(seed_->images);
  return check_;
}

bool ColmapsModel::MostlyRestsOn(const std::set<CameraId>& cameras) const {
  std::size_t count = 0;
  for (const auto& [image, pose] : model_.poses)
    count += cameras.count(scene_->graph[image].info.camera);
  return 2 * count > model_.size();
}

}  // namespace semigen::internal
