// The pose of one image against a model, or the reason that it has none. Internal.
//
// This is all of semigen's registration that decides anything. The mapper's loop and the public
// RegisterNextImage both call it.
#pragma once

#include <string>

#include "semigen/mapper/gathering.h"

namespace semigen::internal {

struct Attempt {
  ImageId image = 0;
  Result result;
  // With a placement if the image may be registered, and otherwise with the reason.
  ImageRecord record;

  bool Accepted() const { return record.placement.has_value(); }
};

Attempt EstimateImage(const Scene& scene, const Model& model, const Query& query);
// Accepts only what needs no second look. That one changes what the scene knows of its pairs, so
// only these may run side by side.
Attempt EstimatePlainly(const Scene& scene, const Model& model, const Query& query);

// Puts an accepted attempt into the model, and into the log.
void AddImage(const Scene& scene, const Attempt& attempt, Model* model);

}  // namespace semigen::internal
