// Joins models that share no matches, by the control points that each of them sees. Internal.
#pragma once

#include <optional>

#include "semigen/mapper/model.h"

namespace semigen::internal {

// The last adjustment then ties them, and the check parts them again if that leaves them loose.
class ControlJoiner {
 public:
  ControlJoiner(const Scene& scene, Model* model);

  // Whether the model's own control points place it well.
  bool CanJoin() const { return control_from_model_.has_value(); }
  // Adds `part` to the model, if the same holds for it.
  bool Join(Model part);

 private:
  const Scene& scene_;
  Model& model_;
  const std::optional<Similarity> control_from_model_;
};

}  // namespace semigen::internal
