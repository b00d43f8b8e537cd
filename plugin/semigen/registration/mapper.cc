#include "semigen/registration/mapper.h"

#include <algorithm>
#include <exception>
#include <utility>

#include "semigen/estimators/partial_estimates.h"
#include "semigen/registration/repair.h"

namespace semigen::internal {

Mapper::Mapper(Scene* scene, Storage* storage, const std::vector<Model>& others, Model* model)
    : scene_(*scene),
      storage_(*storage),
      others_(others),
      model_(*model),
      gatherer_(*scene, *model, storage),
      candidates_(scene->graph),
      joiner_(*scene, others),
      num_unadjusted_(model->size()) {
  for (const auto& [image, pose] : model_.poses) {
    candidates_.Count(image, 1);
    joiner_.Count(image, 1);
  }
}

void Mapper::Grow(const OnStep& on_step) {
  while (true) {
    // Once a third of the model is new, so that all adjustments together cost three of the last.
    if (3 * num_unadjusted_ >= model_.size()) AdjustAndTest();

    bool has_grown = JoinModels(/*is_stuck=*/false) || RegisterNextImage();
    if (!has_grown && num_unadjusted_ > 0) {
      AdjustAndTest();  // What was refused may fit the adjusted model.
      continue;
    }
    has_grown = has_grown || JoinModels(/*is_stuck=*/true) || BridgeAGap();
    if (!has_grown || !on_step()) break;
  }
  model_.joins = joiner_.Summarize();
}

void Mapper::GrowWithoutAdjustment(const OnStep& on_step) {
  model_.cameras = model_.Draft(ComparePairs(scene_.Pairs(), model_), Adjust::kNever).cameras;
  while (RegisterNextImage() && on_step()) candidates_.GrantRetries();
}

bool Mapper::RegisterNextImage() {
  while (const auto image = candidates_.Next([this](ImageId id) { return MayRegister(id); })) {
    const bool has_waited = candidates_.HasWaited(*image);
    Attempt attempt;
    if (has_waited && waiting_ && waiting_->image == *image) {
      attempt = *waiting_;
    } else {
      const Query query = gatherer_.Gather(*image, model_.References(*image));
      if (!candidates_.AddsEvidence(query)) {
        candidates_.Refuse(query);
        continue;
      }
      // COLMAP's step needs the points, which take most of its time.
      if (!scene_.poses_first && RegisterWithColmap(query)) return true;
      ++num_attempts_;
      attempt = EstimateImage(scene_, model_, query);
      if (!attempt.Accepted()) {
        if (scene_.poses_first && RegisterWithColmap(query)) return true;
        scene_.host.Log(scene_.graph.Label(*image) + " refused (" + attempt.record.reason +
                        "): " + attempt.record.detail);
        model_.records[*image] = attempt.record;
        candidates_.Refuse(query);
        continue;
      }
    }
    const Result& result = attempt.result;
    if (has_waited || TierOf(result.num_inliers, result.distance_source) == Tier::kFirm) {
      AddImage(scene_, attempt, &model_);
      Count(*image, 1);
      return true;
    }
    candidates_.Postpone(*image, result);
    waiting_ = std::move(attempt);
  }
  return false;
}

// COLMAP looks at points alone. Its pose stands if most of the matches agree with it too.
bool Mapper::RegisterWithColmap(const Query& query) {
  const MapperSettings& settings = scene_.settings;
  if (settings.structure_less_registration_only || scene_.has_look_alikes ||
      static_cast<int>(query.NumVisiblePoints()) < settings.abs_pose_min_num_inliers ||
      model_.FrameObstacle(query.image) != nullptr ||
      !storage_.RegisterFromPoints(model_, query.image)) {
    return false;
  }
  const RiggedImages& found = storage_.stored();
  const CameraInfo& camera = scene_.graph.CameraOf(query.image);
  double balance = 0;
  double in_inliers = 0;
  for (const ImageId other : query.references) {
    const PairComparison one = ComparePair(scene_.Pairs(), found, std::minmax(query.image, other));
    const double inliers = one.fit == Fit::kDisagrees ? -one.num_inliers : one.num_inliers;
    balance += scene_.graph.WeightOf(one.pair, inliers);
    in_inliers += inliers;
  }
  scene_.has_look_alikes = balance < 0 && in_inliers > kFirmInliers;
  bool is_ruled_out = false;
  if (scene_.survey && model_.params.count(camera.id) == 0) {
    const CameraEstimate& estimate = scene_.survey->calibration.at(camera.id);
    is_ruled_out =
        estimate.contradicts && estimate.RulesOut(camera.Focal(found.params.at(camera.id)));
  }
  if (balance < 0 || is_ruled_out) {
    scene_.host.Log(scene_.graph.Label(query.image) + ": its pairs contradict COLMAP's pose");
    return false;
  }
  model_.Adopt(found);
  for (const ImageId member : scene_.graph.FrameOf(query.image))
    model_.records[member] = {PlacedBy::kColmap};
  Count(query.image, 1);
  return true;
}

void Mapper::AdjustAndTest(const std::vector<ImageId>& newcomers) {
  num_unadjusted_ = 0;
  try {
    std::vector<PairComparison> comparisons = ComparePairs(scene_.Pairs(), model_);
    const Assessment found = model_.Draft(comparisons, Adjust::kAlways);
    model_.cameras = found.cameras;
    if (found.adjusted) model_.Adopt(*found.adjusted);
    do {
      comparisons = ComparePairs(scene_.Pairs(), model_);
    } while (CloseALoop(comparisons) || DropALoser(comparisons, newcomers));
  } catch (const std::runtime_error& error) {
    scene_.host.Log(std::string("the adjustment failed, and the poses stay: ") + error.what());
  }
  waiting_.reset();
  gatherer_.Forget();
  candidates_.GrantRetries();
}

bool Mapper::CloseALoop(const std::vector<PairComparison>& comparisons) {
  for (const Conflict& loop : FindOpenLoops(scene_, model_, comparisons)) {
    const auto [first, second] = loop.opposing[0];
    if (!tried_loops_.emplace(first, second).second) continue;
    if (const auto closed = CloseLoop(scene_, model_, comparisons, loop)) {
      scene_.host.Log("closing a loop between " + scene_.graph.Label(first) + " and " +
                      scene_.graph.Label(second));
      model_.Adopt(*closed);
      return true;
    }
  }
  return false;
}

bool Mapper::DropALoser(const std::vector<PairComparison>& comparisons,
                        const std::vector<ImageId>& newcomers) {
  const std::vector<Conflict> conflicts = FindConflicts(Weigh(comparisons, scene_.graph, model_));
  has_open_conflict_ = !conflicts.empty();
  for (const Conflict& conflict : conflicts) {
    const std::optional<Removal> removal = Resolve(scene_, model_, conflict, newcomers);
    if (!removal) continue;
    scene_.has_look_alikes |= conflict.IsFold() && conflict.supporting_inliers > kFirmInliers;
    for (const ImageId image : removal->images) {
      if (!model_.Has(image)) continue;
      scene_.host.Log(scene_.graph.Label(image) + " taken out: " + removal->why);
      model_.Remove(image, LeftOut(kContradicted, removal->why));
      Count(image, -1);
    }
    for (const auto* pairs : {&conflict.opposing, &conflict.supporting}) {
      if (!pairs->empty() && MayBeTrue(scene_.graph, pairs->front()))
        model_.doubts.push_back(pairs->front());
    }
    // The counts are of the pairs in the graph, so a pair leaves it between two calls.
    for (const auto& [first, second] : removal->false_pairs) {
      const ImageId kept = model_.Has(first) ? first : second;
      candidates_.CountPairs(kept, -1);
      scene_.graph.SetAside(first, second);
      candidates_.CountPairs(kept, 1);
    }
    return true;
  }
  return false;
}

bool Mapper::JoinModels(bool is_stuck) {
  bool has_joined = false;
  for (const std::size_t other : joiner_.Due(model_, is_stuck)) {
    if (is_stuck && TakeBetterCameras(scene_, others_[other], &model_)) AdjustAndTest();
    const std::optional<Model> part = joiner_.Try(other, model_, &gatherer_, is_stuck);
    if (!part) continue;
    // A camera keeps the parameters of the model that has more images of it.
    std::map<CameraId, int> lead;
    for (const auto& [image, pose] : model_.poses) ++lead[scene_.graph[image].info.camera];
    for (const auto& [image, pose] : part->poses) --lead[scene_.graph[image].info.camera];
    for (const auto& [camera, params] : part->params) {
      if (lead[camera] < 0) model_.params[camera] = params;
    }
    for (const auto& [image, pose] : part->poses) {
      if (model_.Has(image)) continue;
      model_.Add(image, pose, part->records.at(image));
      Count(image, 1);
    }
    has_joined = true;
    if (3 * num_unadjusted_ >= model_.size()) break;
  }
  return has_joined;
}

bool Mapper::BridgeAGap() {
  std::vector<ImageId> newcomers;
  while (newcomers.empty() || has_open_conflict_) {
    const auto image = candidates_.NextRefused([this](ImageId id) { return MayRegister(id); });
    if (!image) {
      if (!newcomers.empty()) AdjustAndTest(newcomers);
      break;
    }
    const auto ends = scene_.graph.Groups(model_.References(*image));
    for (std::size_t k = 0; ends.size() > 1 && k < 2; ++k) {
      const Attempt attempt = EstimateImage(scene_, model_, gatherer_.Gather(*image, ends[k]));
      if (!attempt.Accepted()) continue;
      AddImage(scene_, attempt, &model_);
      Count(*image, 1);
      newcomers.push_back(*image);
      AdjustAndTest();  // Where that leaves a tie, further such images may break it.
      break;
    }
  }
  return !newcomers.empty();
}

bool Mapper::HasWork() const {
  return candidates_.Next([this](ImageId id) { return MayRegister(id); }) ||
         !joiner_.Due(model_, /*is_stuck=*/true).empty();
}

bool Mapper::MayRegister(ImageId image) const {
  return !joiner_.IsInOtherModel(image) || joiner_.NumShared() < scene_.settings.max_model_overlap;
}

void Mapper::Count(ImageId image, int change) {
  for (const ImageId member : scene_.graph.FrameOf(image)) {
    candidates_.Count(member, change);
    joiner_.Count(member, change);
    ++num_unadjusted_;
  }
  waiting_.reset();
}

}  // namespace semigen::internal
