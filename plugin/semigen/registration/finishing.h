// The last adjustment of a model, with a status for each image. Internal.
#pragma once

#include <vector>

#include "semigen/registration/model.h"

namespace semigen::internal {

struct FinishedModel {
  Model model;
  std::optional<Check> check;  // Nothing if the adjustment failed.

  // With a record for each image of the scene.
  ModelRecord Summarize(const Scene& scene) const;
};

// Takes out the images that the evidence does not determine, which may be all. The first result is
// what is left. Images that determine each other follow as models of their own. Fixed images stay.
std::vector<FinishedModel> Finish(const Scene& scene, Model model, Adjust adjust);

}  // namespace semigen::internal
