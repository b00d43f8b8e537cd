#include "semigen/registration/starter.h"

#include "semigen/model/causes.h"
#include "semigen/registration/first_pair.h"
#include "semigen/view_graph/pure_rotation.h"

namespace semigen::internal {

bool Starter::MayStart() const {
  // COLMAP gives up after halving its angle twice. Whether it relaxes anything once it has a model
  // depends on its version, so from then on that is not waited for.
  const MapperSettings& settings = context_.settings;
  return !context_.model.images().empty() || journal_.HasModels() ||
         4 * settings.init_min_tri_angle <= settings.unrelaxed_init_min_tri_angle;
}

bool Starter::LinkFirstFrames() {
  if (context_.model.images().size() <= 2) return false;
  std::size_t observations = 0;
  for (const ImageId image : context_.model.images()) {
    editor_.Link(image, context_.model.References(image));
    observations += context_.host.Observations(image).size();
  }
  return observations >= context_.model.images().size() * context_.options.min_inliers;
}

bool Starter::StartAnew() {
  const FirstPair chooser(context_, context_.gatherer.Afresh());
  const std::vector<ImageId>& given = context_.settings.first_images;
  const std::vector<ImageId>& pair = given.size() == 2 ? given : context_.model.images();
  std::optional<FirstPair::Choice> choice;
  if (given.size() < 2) choice = chooser.Choose(&journal_);
  if (!choice && pair.size() == 2) choice = chooser.Propose(pair[0], pair[1]);
  if (!choice) {
    std::set<ImageId> images;
    for (const auto& [image, node] : context_.graph.nodes()) images.insert(image);
    CameraParams params;
    for (const auto& [id, camera] : context_.graph.cameras()) params[id] = camera.params;
    if (!journal_.HasModels() && IsFromOneSpot(context_.Pairs(), params, images)) {
      journal_.NoteWhyNoModel(std::string("the photos were ") + Explain(Cause::kNoParallax) + ". " +
                              Advise({Status::kUndetermined, Cause::kNoParallax}, {}));
      context_.host.Log(journal_.WhyNoModel());
    }
    return false;
  }

  context_.host.Log("starting from " + context_.graph.Label(choice->first) + " and " +
                    context_.graph.Label(choice->second));
  history_.Clear();
  editor_.StartFrom(choice->first, choice->second, choice->second_from_first);
  for (const ImageId image : context_.model.images()) {
    history_.NoteArrival(image, PlacedBy::kFirstPair);
  }
  return true;
}

}  // namespace semigen::internal
