// Chooses the pose of a model's first pair with the help of a third image. Internal.
//
// Two views of a flat scene fit two poses equally well. They differ in the plane, and a third
// image's matches agree with only one of the two planes.

#pragma once

#include <optional>

#include "semigen/registration/context.h"
#include "semigen/registration/journal.h"

namespace semigen::internal {

class FirstPair {
 public:
  FirstPair(const Context& context, const Gatherer& gatherer)
      : gatherer_(gatherer),
        graph_(context.graph),
        model_(context.model),
        options_(context.options),
        required_(context.settings.first_images) {}

  struct Choice {
    ImageId first;
    ImageId second;
    Pose second_from_first;
  };

  // The pair's pose, if a third image confirms one.
  std::optional<Choice> Propose(ImageId first, ImageId second) const;

  // The pair that the view graph supports best and that has such a pose, among a few that
  // `journal` has not seen yet.
  std::optional<Choice> Choose(Journal* journal) const;

 private:
  // A rig's frame is a generalized camera already, so it needs no third image.
  std::optional<Choice> ProposeFromRig(ImageId first, ImageId second) const;

  // The inliers of the third images that can be placed, given this pose of `pair.image`.
  int Confirmation(const Query& pair, const Pose& pose) const;

  Gatherer gatherer_;
  const ViewGraph& graph_;
  const ModelState& model_;
  const EstimatorOptions& options_;
  const std::vector<ImageId>& required_;
};

}  // namespace semigen::internal
