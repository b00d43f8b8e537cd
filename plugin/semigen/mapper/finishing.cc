#include "semigen/mapper/finishing.h"

#include <algorithm>
#include <set>
#include <utility>

#include "semigen/quality/causes.h"

namespace semigen::internal {

namespace {

// An image leaves with its whole frame, so one fixed image holds them all.
bool IsHeld(const Scene& scene, ImageId image) {
  const std::vector<ImageId>& frame = scene.graph.FrameOf(image);
  return std::any_of(frame.begin(), frame.end(),
                     [&](ImageId member) { return scene.graph[member].info.fixed; });
}

Model WithHeldImagesOnly(const Scene& scene, const Model& model) {
  Model rest = model;
  for (const auto& [image, pose] : model.poses) {
    if (!IsHeld(scene, image))
      rest.Remove(image, LeftOut(kNotVerified, "the model could not be checked"));
  }
  return rest;
}

bool Leaves(const Scene& scene, const Model& model, ImageId image, const ImageStatus& found) {
  // No pair speaks against a pose that the user gave, if none tests it.
  const bool is_untested_input = model.IsInput(image) && found.cause == Cause::kNoPair;
  if (IsHeld(scene, image) || is_untested_input) return false;
  if (scene.verified_only) return found.status != Status::kVerified;
  // The matches determine a displaced image, only with other intrinsics than the model may have.
  return found.status == Status::kUndetermined && found.cause != Cause::kDisplaced;
}

ImageRecord WhyItLeaves(const Scene& scene, const Check& check, ImageId image) {
  const ImageStatus& found = check.images.at(image);
  ImageRecord record = LeftOut(found.status == Status::kAssumed ? kNotVerified : kUndetermined,
                               std::string("it is ") + Explain(found.cause));
  const auto name_of = [&](ImageId id) { return scene.graph[id].info.name; };
  record.advice = check.blames_camera ? "The likely cause is that " + check.findings[0].detail + "."
                                      : Advise(found, name_of);
  return record;
}

double LargestTurnDeg(const std::vector<PairComparison>& pairs, const PosedImages& before,
                      const PosedImages& after) {
  double largest_rad = 0;
  for (const PairComparison& one : pairs) {
    largest_rad = std::max(largest_rad, AngleBetweenRad(RelativePose(before, one.pair).rotation,
                                                        RelativePose(after, one.pair).rotation));
  }
  return largest_rad / kRadPerDeg;
}

// The parts beyond loose links. They are as good as the rest, only not tied to it.
std::vector<Model> LooseParts(const Scene& scene, const Model& model, const Check& check,
                              const std::set<ImageId>& leaving) {
  std::map<int, RiggedImages> parts;
  for (const auto& [image, found] : check.images) {
    if (leaving.count(image) == 0 || found.cause != Cause::kLooseLink) continue;
    RiggedImages& part = parts[found.part];
    part.poses[image] = model.poses.at(image);
    part.params[scene.graph[image].info.camera] = model.ParamsOf(image);
    part.cam_from_rig = model.cam_from_rig;
  }
  std::vector<Model> models;
  for (const auto& [number, part] : parts) {
    Model loose(scene, part);
    if (loose.NumFrames() < 3 || loose.size() == model.size()) continue;
    for (auto& [image, record] : loose.records) record = model.records.at(image);
    loose.start = model.start;
    models.push_back(std::move(loose));
  }
  return models;
}

}  // namespace

void AdjustFinally(const Scene& scene, Model* model) {
  constexpr int kMaxAdjustments = 3;
  std::vector<PairComparison> comparisons = ComparePairs(scene.Pairs(), *model);
  for (int count = 0; count < kMaxAdjustments; ++count) {
    const std::optional<Adjustment> adjusted = model->Adjusted(comparisons, Model::Effort::kFinal);
    if (!adjusted) return;
    const double turn_deg = LargestTurnDeg(comparisons, *model, adjusted->model);
    model->Adopt(*adjusted);
    // The evidence was chosen at the poses before. It must be chosen again if they have moved far,
    // or if a pair that the model missed now fits, and so can give tracks.
    const auto now_fits = [&](const PairComparison& one) {
      return one.fit == Fit::kNear &&
             scene.graph.WeightOf(one.pair.first, one.pair.second).standing >= 1 &&
             ComparePair(scene.Pairs(), *model, one.pair).fit == Fit::kFits;
    };
    if (turn_deg <= scene.options.max_rotation_sigma_deg &&
        std::none_of(comparisons.begin(), comparisons.end(), now_fits)) {
      return;
    }
    comparisons = ComparePairs(scene.Pairs(), *model);
  }
}

FinishedModel AdjustAllImages(const Scene& scene, Model model) {
  const Model given = model;
  AdjustFinally(scene, &model);
  const std::optional<Check> check = scene.Judge(model);
  std::vector<ImageId> determined;
  std::vector<ImageId> loose;
  for (const auto& [image, found] : check ? check->images : std::map<ImageId, ImageStatus>()) {
    const bool is_loose = found.status == Status::kUndetermined && found.cause != Cause::kDisplaced;
    (is_loose ? loose : determined).push_back(image);
  }
  if (determined.empty()) return {given, scene.Judge(given), {}, /*has_moved=*/false};
  if (loose.empty()) return {std::move(model), check};
  for (const ImageId image : loose) {
    const auto distance = [&](ImageId other) {
      const bool shares_frame = scene.graph[other].info.frame == scene.graph[image].info.frame;
      return shares_frame
                 ? 0
                 : (given.poses.at(other).Center() - given.poses.at(image).Center()).norm();
    };
    const ImageId nearest =
        *std::min_element(determined.begin(), determined.end(),
                          [&](ImageId a, ImageId b) { return distance(a) < distance(b); });
    const Pose pose =
        given.poses.at(image) * given.poses.at(nearest).Inverse() * model.poses.at(nearest);
    model.Add(image, pose, given.records.at(image));
  }
  return {model, scene.Judge(model)};
}

FinishedModel Finish(const Scene& scene, Model model, const std::optional<Check>& check) {
  if (!check && scene.verified_only) model = WithHeldImagesOnly(scene, model);
  if (!check) return {std::move(model), std::nullopt};
  std::set<ImageId> leaving;
  for (const auto& [image, found] : check->images) {
    if (!Leaves(scene, model, image, found)) continue;
    leaving.insert(scene.graph.FrameOf(image).begin(), scene.graph.FrameOf(image).end());
  }
  FinishedModel finished{model, WithoutImages(*check, model.poses, leaving),
                         LooseParts(scene, model, *check, leaving)};
  for (const auto& [image, found] : check->images) {
    if (!Leaves(scene, model, image, found)) continue;
    const ImageRecord record = WhyItLeaves(scene, *check, image);
    scene.log.info(scene.graph.Label(image) + " taken out: " + record.detail + ". " +
                   record.advice);
    finished.model.Remove(image, record);
  }
  return finished;
}

ModelRecord Summarize(const Scene& scene, const FinishedModel& finished) {
  const Model& model = finished.model;
  const std::optional<Check>& check = finished.check;
  ModelRecord record{model.records, {}, check, model.joins};
  record.ignores_priors = scene.locations.size() < scene.settings.priors.locations.size();
  for (const auto& [image, node] : scene.graph.nodes()) {
    if (record.images.count(image) > 0) continue;
    record.images[image].reason = node.neighbors.empty()
                                      ? (node.has_lost_pairs ? kContradicted : kNoVerifiedPair)
                                  : model.References(image).empty() ? kNoRegisteredNeighbor
                                                                    : kNotTried;
  }
  for (const auto& [image, shortfall] : scene.settings.shortfalls) {
    if (!record.images[image].IsPlaced())
      record.images[image] = {{}, {}, kNoVerifiedPair, "it " + shortfall.detail, shortfall.advice};
  }
  std::set<PairId> rejected;
  for (const PairId& pair : scene.graph.set_aside()) {
    if (model.Has(pair.first) || model.Has(pair.second)) rejected.insert(pair);
  }
  // A model that is in doubt does not say which of its pairs are false.
  for (const CheckedPair& one : check ? check->pairs : std::vector<CheckedPair>()) {
    if (one.agrees) rejected.erase(one.pair);
    if (!one.agrees && check && check->IsSound()) rejected.insert(one.pair);
  }
  if (check && check->blames_camera) rejected.clear();  // True pairs disagree with it too.
  for (const auto& [first, second] : rejected)
    record.rejected_pairs.push_back(
        {first, second, scene.graph.WeightOf(first, second).num_matches});
  std::stable_sort(record.rejected_pairs.begin(), record.rejected_pairs.end(),
                   [](const auto& a, const auto& b) { return a.num_matches > b.num_matches; });

  // The check has the latest covariance, and only the last adjustment knows what it has held.
  std::map<CameraId, CameraStatus> statuses;
  if (check) statuses = check->cameras;
  for (const auto& [id, status] : model.cameras)
    statuses.try_emplace(id, status).first->second.is_held = status.is_held;
  for (const auto& [id, camera] : scene.graph.cameras()) {
    if (camera.focal_indices.empty()) continue;
    CameraRecord& one = record.cameras[id];
    one.model = camera.model;
    if (camera.has_focal_prior) one.prior = camera.Focal(camera.params);
    if (scene.survey) one.from_pairs = scene.survey->calibration.at(id);
    if (model.params.count(id) == 0 || statuses.count(id) == 0) continue;
    one.in_model = camera.Focal(model.params.at(id));
    one.params = model.params.at(id);
    one.status = statuses.at(id);
  }
  for (const auto& [image, pose] : model.poses) {
    const auto camera = record.cameras.find(scene.graph[image].info.camera);
    if (camera != record.cameras.end()) ++camera->second.num_images;
  }
  return record;
}

}  // namespace semigen::internal
