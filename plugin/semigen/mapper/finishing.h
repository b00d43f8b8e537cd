// The end of a model: its last adjustment, its statuses, and the images that it loses. Internal.
#pragma once

#include <optional>
#include <vector>

#include "semigen/mapper/model.h"

namespace semigen::internal {

struct FinishedModel {
  Model model;
  std::optional<Check> check;  // Nothing if the adjustment failed.
  // Groups of the images that were taken out, which firm links hold together.
  std::vector<Model> cut_off = {};
  bool has_moved = true;  // Otherwise its seed's images are exactly where the seed has them.
};

void AdjustFinally(const Scene& scene, Model* model);

// An image that the matches do not determine moves with the nearest one that they do.
FinishedModel AdjustAllImages(const Scene& scene, Model model);

// Takes out the images that `check` finds contradicted or unobservable, which may be all, and with
// verified_only all that are not verified. Fixed images stay. What is left is not judged again.
FinishedModel Finish(const Scene& scene, Model model, const std::optional<Check>& check);

// With a record for each image of the scene.
ModelRecord Summarize(const Scene& scene, const FinishedModel& finished);

}  // namespace semigen::internal
