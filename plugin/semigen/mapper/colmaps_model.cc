#include "semigen/mapper/colmaps_model.h"

#include <utility>

namespace semigen::internal {

ColmapsModel::ColmapsModel(const Scene& scene, const Seed& seed)
    : scene_(&scene), seed_(&seed), model_(scene, seed) {
  for (const auto& [camera, params] : model_.params) {
    if (!scene.database.IsPlausible(camera, params) && params != scene.StartingParams(camera))
      implausible_.insert(camera);
  }
  bad_cameras_ = implausible_;
  if (!MostlyRestsOn(implausible_)) bad_cameras_.merge(model_.FindRunawayCameras());
}

bool ColmapsModel::IsGoodAsItIs() {
  const bool lacks_priors = !scene_->locations.empty();  // COLMAP has mapped without them.
  const bool lacks_standing_images = model_.size() > seed_->images.poses.size();
  if (lacks_priors || lacks_standing_images || !bad_cameras_.empty()) return false;
  const std::optional<Check>& check = Judged();
  return check && check->IsSound();
}

bool ColmapsModel::IsGoodStart() const {
  return model_.NumFrames() > 2 && !MostlyRestsOn(bad_cameras_);
}

bool ColmapsModel::IsBeyondRepair() const {
  if (model_.NumFrames() <= 2) return false;
  if (MostlyRestsOn(implausible_)) return true;
  double balance = 0;
  for (const PairComparison& one : ComparePairs(scene_->Pairs(), model_)) {
    const double weight = scene_->graph.WeightOf(one.pair, one.num_inliers);
    balance += one.fit == Fit::kDisagrees ? -weight : weight;
  }
  return balance < 0;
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
