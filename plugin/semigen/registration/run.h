// A whole run of the mapper: which models are started, continued, joined and kept. Internal.
#pragma once

#include <string>
#include <vector>

#include "semigen/registration/journal.h"
#include "semigen/registration/scene.h"

namespace semigen::internal {

enum class Task {
  kMap,       // From nothing, or on from one input model, which is then the only result.
  kRegister,  // Adds images to one input model, and adjusts nothing.
  kMerge,     // Joins the inputs, and registers the images that none has.
  kRemap,     // Also takes their images one at a time, and starts models among those that are left.
  kJoinParts,  // The same for parts that this very run has mapped, which need not all be kept.
};

struct InputModel {
  std::string name;
  RiggedImages images;
};

// The pipeline opens `inputs` by their indices. What becomes of each image goes into `journal`.
void RunMapper(Task task, const std::vector<InputModel>& inputs, const RegistrationOptions& options,
               const MapperSettings& settings, Host* host, Pipeline* pipeline, Journal* journal);

}  // namespace semigen::internal
