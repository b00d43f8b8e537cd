#include "semigen/mapper/control_joins.h"

#include <algorithm>
#include <vector>

#include "semigen/util/text.h"

namespace semigen::internal {
namespace {

// Only if its own control points place the model well.
std::optional<Similarity> PlaceOnControl(const Scene& scene, const Model& model) {
  const std::optional<Check> check = scene.Judge(model);
  if (!check || !check->georeference) return std::nullopt;
  const Georeference& found = *check->georeference;
  return found.is_on_control && !found.IsPoor() ? found.world_from_model : std::nullopt;
}

// It takes the model's parameters, for the cameras that both have.
void ShareCameras(const Model& model, Model* part) {
  CameraParams shared;
  for (const auto& [camera, params] : part->params) {
    if (model.params.count(camera) > 0 && model.params.at(camera) != params)
      shared[camera] = model.params.at(camera);
  }
  if (!shared.empty()) part->TakeCameras(shared);
}

}  // namespace

ControlJoiner::ControlJoiner(const Scene& scene, Model* model)
    : scene_(scene), model_(*model), control_from_model_(PlaceOnControl(scene, *model)) {}

bool ControlJoiner::Join(Model part) {
  if (!control_from_model_) return false;
  ShareCameras(model_, &part);
  const std::optional<Similarity> control_from_part = PlaceOnControl(scene_, part);
  if (!control_from_part) return false;
  part.Transform(Inverse(*control_from_model_) * *control_from_part);
  model_.params.insert(part.params.begin(), part.params.end());
  JoinRecord record{part.name,
                    {},
                    true,
                    Verdict::kAccepted,
                    DistanceSource::kPositionPriors,
                    "both lie on the control points"};
  for (const auto& [image, pose] : part.poses) {
    record.images.push_back(image);
    if (!model_.Has(image)) model_.Add(image, pose, part.records.at(image));
  }
  const auto is_earlier_try = [&](const JoinRecord& one) { return one.images == record.images; };
  std::vector<JoinRecord>& joins = model_.joins;
  joins.erase(std::remove_if(joins.begin(), joins.end(), is_earlier_try), joins.end());
  joins.push_back(record);
  scene_.log.info(Format("the model of %zu images with ", part.size()) +
                  scene_.graph.Label(record.images[0]) + " is joined: " + record.detail);
  return true;
}

}  // namespace semigen::internal
