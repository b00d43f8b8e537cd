#include "semigen/registration/starter.h"

#include "semigen/registration/first_pair.h"

namespace semigen::internal {

bool Starter::Start(bool colmap_succeeded) {
  may_start_anew_ = true;
  const std::size_t size = context_.model.images().size();
  if (colmap_succeeded) {
    if (size == 2) CorrectFirstPair();  // A rig's own baseline leaves no second planar solution.
    return true;
  }
  if (size > 2) return LinkFirstFrames();
  // COLMAP gives up after halving its angle twice. Whether it relaxes anything once it has a model
  // depends on its version, so from then on that is not waited for.
  const MapperSettings& settings = context_.settings;
  const bool colmap_is_done = journal_.HasModels() || 4 * settings.init_min_tri_angle <=
                                                          settings.unrelaxed_init_min_tri_angle;
  return (colmap_is_done || size > 0) && StartAnew();
}

void Starter::ReplaceLonePair() {
  if (may_start_anew_ && context_.model.images().size() == 2) StartAnew();
}

void Starter::CorrectFirstPair() {
  const ImageId first = context_.model.images()[0];
  const ImageId second = context_.model.images()[1];
  const auto other = FirstPair(context_, context_.gatherer)
                         .Correct(first, second, context_.host.CamFromWorld(second));
  if (!other) return;
  context_.host.Log("a third image chose the other planar pose for the first pair");
  editor_.StartFrom(first, second, *other * context_.host.CamFromWorld(first).Inverse());
  history_.NoteArrival(second, PlacedBy::kFirstPair);
}

// The frames of a rig got too few points, because each is seen twice only.
bool Starter::LinkFirstFrames() {
  std::size_t observations = 0;
  for (const ImageId image : context_.model.images()) {
    editor_.Link(image, context_.model.References(image));
    observations += context_.host.Observations(image).size();
  }
  return observations >= context_.model.images().size() * context_.options.min_inliers;
}

bool Starter::StartAnew() {
  may_start_anew_ = false;
  const FirstPair chooser(context_, context_.gatherer.Afresh());
  const std::vector<ImageId>& pair = context_.model.images();
  std::optional<FirstPair::Choice> choice;
  if (pair.size() == 2) choice = chooser.Propose(pair[0], pair[1]);
  if (!choice && context_.settings.first_images.size() < 2) choice = chooser.Choose(&journal_);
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
