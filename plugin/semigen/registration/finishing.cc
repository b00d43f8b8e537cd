#include "semigen/registration/finishing.h"

#include <algorithm>
#include <exception>
#include <utility>

#include "semigen/model/causes.h"

namespace semigen::internal {

namespace {

Status WorstKept(const Scene& scene) {
  return scene.verified_only ? Status::kVerified : Status::kAssumed;
}

// The images of `part` that pass by themselves, if they are enough for a model.
std::optional<FinishedModel> CutOff(const Scene& scene, Model model,
                                    const std::vector<ImageId>& part) {
  for (const auto& [image, pose] : std::map(model.poses)) {
    if (!std::binary_search(part.begin(), part.end(), image))
      model.Remove(image, LeftOut(kInOtherModel, ""));
  }
  model.joins.clear();
  while (model.size() >= 3) {
    const Check check = CheckModel(scene.AllPairs(), model, model.Request(Adjust::kNever));
    model.cameras = check.assessment.cameras;
    const std::size_t before = model.size();
    for (const auto& [image, found] : check.assessment.images) {
      if (found.status > WorstKept(scene)) model.Remove(image, LeftOut(kUndetermined, ""));
    }
    if (model.size() == before) return FinishedModel{model, check};
  }
  return std::nullopt;
}

// Taking images out ends a conflict, and does not say who was right. One image may simply be
// misplaced. But where several agree with each other, the fault may as well be in the rest.
void NoteDoubts(const Scene& scene, const Check& check, Model* model) {
  const auto& images = check.assessment.images;
  const auto is_contradicted = [](const auto& one) {
    return one.second.cause == Cause::kContradicted;
  };
  const bool are_several = std::count_if(images.begin(), images.end(), is_contradicted) >= 3;
  for (const CheckedPair& one : check.pairs) {
    const bool is_across = is_contradicted(*images.find(one.pair.first)) !=
                           is_contradicted(*images.find(one.pair.second));
    if (!one.agrees && ((are_several && is_across) || MayBeTrue(scene.graph, one.pair)))
      model->doubts.push_back(one.pair);
  }
}

std::optional<Check> AdjustAndCut(const Scene& scene, Adjust adjust, Model* model,
                                  std::vector<FinishedModel>* parts) {
  const auto name_of = [&](ImageId image) { return scene.graph[image].info.name; };
  AdjustmentRequest request = model->Request(adjust);
  while (model->size() > 0) {
    Check check = CheckModel(scene.AllPairs(), *model, request, model->doubts);
    request.known_zoom_spread = check.assessment.zoom_spread;
    model->cameras = check.assessment.cameras;
    if (check.assessment.adjusted) model->Adopt(*check.assessment.adjusted);

    std::map<int, std::vector<ImageId>> leaving;
    for (const auto& [image, found] : check.assessment.images) {
      // No pair speaks against a pose that the user gave, if none tests it.
      const bool is_given =
          model->IsInput(image) && (adjust == Adjust::kNever || found.cause == Cause::kNoPair);
      if (found.status > WorstKept(scene) && !is_given && !scene.graph[image].info.fixed)
        leaving[found.part].push_back(image);
    }
    if (leaving.empty()) return check;

    NoteDoubts(scene, check, model);
    const bool zooms = request.known_zoom_spread >= kHarmfulZoom;
    for (const auto& [part, images] : leaving) {
      if (!zooms && images.size() >= 3) {
        if (auto cut_off = CutOff(scene, *model, images)) parts->push_back(std::move(*cut_off));
      }
      for (const ImageId image : images) {
        const ImageStatus& found = check.assessment.images.at(image);
        ImageRecord record =
            LeftOut(found.status == Status::kAssumed ? kNotVerified : kUndetermined,
                    std::string("it is ") + Explain(found.cause));
        record.advice = zooms ? kZoomAdvice : Advise(found, name_of);
        scene.host.Log(scene.graph.Label(image) + " taken out: " + record.detail + ". " +
                       record.advice);
        model->Remove(image, record);
      }
    }
  }
  return std::nullopt;
}

}  // namespace

std::vector<FinishedModel> Finish(const Scene& scene, Model model, Adjust adjust) {
  std::vector<FinishedModel> finished;
  std::optional<Check> check;
  try {
    check = AdjustAndCut(scene, adjust, &model, &finished);
  } catch (const std::runtime_error& error) {
    scene.host.Log(std::string("the model could not be checked: ") + error.what());
  }
  finished.insert(finished.begin(), {std::move(model), std::move(check)});
  return finished;
}

ModelRecord FinishedModel::Summarize(const Scene& scene) const {
  ModelRecord record{model.records, {}, check, model.joins};
  for (const auto& [image, node] : scene.graph.nodes()) {
    if (record.images.count(image) > 0) continue;
    record.images[image].reason = node.neighbors.empty()
                                      ? (node.has_lost_pairs ? kContradicted : kNoVerifiedPair)
                                  : model.References(image).empty() ? kNoRegisteredNeighbor
                                                                    : kNotTried;
  }
  std::set<PairId> rejected;
  for (const PairId& pair : scene.graph.set_aside()) {
    if (model.Has(pair.first) || model.Has(pair.second)) rejected.insert(pair);
  }
  // A model that is in doubt does not say which of its pairs are false.
  for (const CheckedPair& one : check ? check->pairs : std::vector<CheckedPair>()) {
    if (one.agrees) rejected.erase(one.pair);
    if (!one.agrees && check && check->findings.empty()) rejected.insert(one.pair);
  }
  for (const auto& [first, second] : rejected)
    record.rejected_pairs.push_back(
        {first, second, scene.graph.WeightOf(first, second).num_matches});
  std::stable_sort(record.rejected_pairs.begin(), record.rejected_pairs.end(),
                   [](const auto& a, const auto& b) { return a.num_matches > b.num_matches; });

  for (const auto& [id, camera] : scene.graph.cameras()) {
    if (camera.focal_indices.empty()) continue;
    CameraRecord& one = record.cameras[id];
    if (camera.has_focal_prior) one.prior = camera.Focal(camera.params);
    if (scene.survey) one.from_pairs = scene.survey->calibration.at(id);
    if (model.params.count(id) == 0 || model.cameras.count(id) == 0) continue;
    one.in_model = camera.Focal(model.params.at(id));
    one.params = model.params.at(id);
    one.status = model.cameras.at(id);
  }
  return record;
}

}  // namespace semigen::internal
