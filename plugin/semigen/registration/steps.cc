#include "semigen/registration/steps.h"

#include <stdexcept>

#include "semigen/registration/finishing.h"
#include "semigen/registration/mapper.h"

namespace semigen::internal {

ImageRecord RegisterImage(const Scene& scene, Host* host, ImageId image) {
  if (scene.graph.nodes().count(image) == 0)
    throw std::invalid_argument("the mapper has no image " + std::to_string(image));
  Storage storage(scene, host);
  Model model(scene, storage.stored(), PlacedBy::kInput);
  if (model.Has(image))
    throw std::invalid_argument("image " + std::to_string(image) + " is registered already");
  const std::vector<ImageId> references = model.References(image);
  if (references.empty())
    return LeftOut(kNoRegisteredNeighbor, "it has no verified pair with a registered image");

  const Attempt attempt =
      EstimateImage(scene, model, Gatherer(scene, model, &storage).Gather(image, references));
  if (attempt.Accepted()) {
    AddImage(scene, attempt, &model);
    storage.Write(model);
  }
  return attempt.record;
}

Check FinishModel(Scene* scene, Host* host) {
  scene->Prepare(host->Read().poses);
  Storage storage(*scene, host);
  const Model model(*scene, storage.stored(), PlacedBy::kColmap);
  if (model.size() < 2) throw std::invalid_argument("the model has fewer than two images");
  scene->SurveyOnce();
  const FinishedModel finished = Finish(*scene, model, Adjust::kAlways)[0];
  storage.Finish(finished.model);
  if (finished.check) return *finished.check;
  return {{{"undetermined", {}, "the matches determine none of its images"}}, {}, {}};
}

ModelRecord RegisterRemainingImages(Scene* scene, Host* host) {
  scene->Prepare(host->Read().poses);
  Storage storage(*scene, host);
  Model model(*scene, storage.stored(), PlacedBy::kInput);
  for (auto& [image, record] : model.records) {
    if (!scene->graph[image].info.fixed) record.placed_by = PlacedBy::kColmap;
  }
  const std::vector<Model> no_others;
  if (Mapper(scene, &storage, no_others, &model).HasWork()) {
    scene->SurveyOnce(model.params);
    Mapper(scene, &storage, no_others, &model).GrowWithoutAdjustment([] { return true; });
  }
  const FinishedModel finished = Finish(*scene, model, Adjust::kNever)[0];
  storage.Write(finished.model);
  return finished.Summarize(*scene);
}

}  // namespace semigen::internal
