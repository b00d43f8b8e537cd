#include "semigen/mapper/growth.h"

#include <algorithm>
#include <utility>

#include "semigen/mapper/repair.h"

namespace semigen::internal {

Growth::Growth(Scene* scene, std::vector<const Model*> others, bool shares_images, Model* model)
    : scene_(*scene),
      model_(*model),
      shares_images_(shares_images),
      gatherer_(*scene, *model),
      lookahead_(*scene, *model, &gatherer_),
      candidates_(scene->graph),
      joiner_(*scene, std::move(others), /*may_rest_on_one_pair=*/shares_images),
      num_unadjusted_(model->size()) {
  for (const auto& [image, pose] : model_.poses) {
    candidates_.Count(image, 1);
    joiner_.Count(image, 1);
  }
}

void Growth::Grow(const OnStep& on_step) {
  while (true) {
    if (IsAdjustmentDue()) AdjustAndRepair();
    if (IsBeyondRepair()) break;
    bool has_grown = JoinModels(/*is_stuck=*/false) || RegisterNextImage();
    if (!has_grown && num_unadjusted_ > 0) {
      AdjustAndRepair();  // What was refused may fit the adjusted model.
      continue;
    }
    has_grown = has_grown || JoinModels(/*is_stuck=*/true) || BridgeAGap();
    if (!has_grown || !on_step()) break;
  }
  model_.joins = joiner_.Summarize();
}

void Growth::GrowWithoutAdjustment(const OnStep& on_step) {
  model_.cameras = model_.MeasureCameras();
  while (RegisterNextImage() && on_step()) candidates_.GrantRetries();
}

bool Growth::RegisterNextImage() {
  const auto is_allowed = [this](ImageId id) { return MayRegister(id); };
  while (const auto image = candidates_.Next(is_allowed)) {
    const bool has_waited = candidates_.HasWaited(*image);
    const bool is_known = has_waited && waiting_ && waiting_->image == *image;
    Attempt attempt =
        is_known ? *waiting_
                 : lookahead_.Estimate(*image, candidates_, is_allowed, NumUntilAdjustment());
    const Result& result = attempt.result;
    if (!attempt.Accepted()) {
      scene_.log.info(scene_.graph.Label(*image) + " refused (" + attempt.record.reason +
                      "): " + attempt.record.detail);
      model_.records[*image] = attempt.record;
      candidates_.Refuse(*image);
    } else if (has_waited || TierOf(result.num_inliers, result.distance_source) == Tier::kFirm) {
      AddImage(scene_, attempt, &model_);
      Count(*image, 1);
      return true;
    } else {
      candidates_.Postpone(*image, result);
      waiting_ = std::move(attempt);
    }
  }
  return false;
}

// Once a third of the model is new, so that all adjustments together cost three of the last.
std::size_t Growth::NumUntilAdjustment() const {
  return (model_.size() - std::min(model_.size(), 3 * num_unadjusted_) + 1) / 2;
}

void Growth::AdjustAndRepair(const std::vector<ImageId>& newcomers) {
  num_unadjusted_ = 0;
  std::vector<PairComparison> comparisons = ComparePairs(scene_.Pairs(), model_);
  if (const auto adjusted = model_.Adjusted(comparisons, Model::Effort::kDraft))
    model_.Adopt(*adjusted);
  do {
    comparisons = ComparePairs(scene_.Pairs(), model_);
    is_bent_ = FitOfPairs(scene_.graph, comparisons).IsBent();
  } while (!IsBeyondRepair() &&
           ((!is_bent_ && CloseALoop(comparisons)) || ResolveAConflict(comparisons, newcomers)));
  waiting_.reset();
  gatherer_.Forget();
  lookahead_.Forget();
  candidates_.GrantRetries();
}

bool Growth::CloseALoop(const std::vector<PairComparison>& comparisons) {
  for (const Conflict& loop : FindOpenLoops(scene_, model_, comparisons)) {
    const auto [first, second] = loop.opposition.pairs[0];
    if (!tried_loops_.emplace(first, second).second) continue;
    if (const auto closed = CloseLoop(scene_, model_, comparisons, loop)) {
      scene_.log.info("closing a loop between " + scene_.graph.Label(first) + " and " +
                      scene_.graph.Label(second));
      model_.Adopt(*closed);
      return true;
    }
  }
  return false;
}

bool Growth::ResolveAConflict(const std::vector<PairComparison>& comparisons,
                              const std::vector<ImageId>& newcomers) {
  const std::vector<Conflict> conflicts = FindConflicts(Weigh(comparisons, scene_.graph, model_));
  has_open_conflict_ = !conflicts.empty();
  for (const Conflict& conflict : conflicts) {
    const std::optional<Removal> removal = Resolve(scene_, model_, conflict, newcomers);
    if (!removal) continue;
    ++num_lost_conflicts_;
    for (const ImageId image : removal->images) {
      if (!model_.Has(image)) continue;
      scene_.log.info(scene_.graph.Label(image) + " taken out: " + removal->why);
      model_.Remove(image, LeftOut(kContradicted, removal->why));
      Count(image, -1);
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

bool Growth::JoinModels(bool is_stuck) {
  bool has_joined = false;
  for (const std::size_t other : joiner_.Due(model_, is_stuck)) {
    const std::optional<Model> part = joiner_.Try(other, model_, &gatherer_, is_stuck);
    if (!part) continue;
    TakeOver(*part);
    has_joined = true;
    if (is_stuck || IsAdjustmentDue()) break;
  }
  return has_joined;
}

void Growth::TakeOver(const Model& part) {
  // A camera keeps the parameters of the model that has more images of it.
  for (const auto& [camera, params] : part.params) {
    if (model_.NumImagesOf(camera) < part.NumImagesOf(camera)) model_.params[camera] = params;
  }
  for (const auto& [image, pose] : part.poses) {
    if (model_.Has(image)) continue;
    model_.Add(image, pose, part.records.at(image));
    Count(image, 1);
  }
}

bool Growth::BridgeAGap() {
  std::vector<ImageId> newcomers;
  while (newcomers.empty() || has_open_conflict_) {
    const auto image = candidates_.NextRefused([this](ImageId id) { return MayRegister(id); });
    if (!image) {
      if (!newcomers.empty()) AdjustAndRepair(newcomers);
      break;
    }
    const auto ends = scene_.graph.Groups(model_.References(*image));
    for (std::size_t k = 0; ends.size() > 1 && k < 2; ++k) {
      const Attempt attempt = EstimateImage(scene_, model_, gatherer_.Gather(*image, ends[k]));
      if (!attempt.Accepted()) continue;
      AddImage(scene_, attempt, &model_);
      Count(*image, 1);
      newcomers.push_back(*image);
      AdjustAndRepair();  // Where that leaves a tie, further such images may break it.
      break;
    }
  }
  return !newcomers.empty();
}

// A model that has been grown is not built again, so it lends only some of its images.
bool Growth::MayRegister(ImageId image) const {
  if (!joiner_.IsInOtherModel(image)) return true;
  return shares_images_ && joiner_.NumSharedWithOwnersOf(image) < scene_.settings.max_model_overlap;
}

void Growth::Count(ImageId image, int change) {
  for (const ImageId member : scene_.graph.FrameOf(image)) {
    candidates_.Count(member, change);
    joiner_.Count(member, change);
    ++num_unadjusted_;
  }
  waiting_.reset();
}

}  // namespace semigen::internal
