#include "semigen/registration/starter.h"

#include "semigen/registration/first_pair.h"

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
  if (!choice) return false;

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
