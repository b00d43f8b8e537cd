// Moves a model's points to where new poses and cameras see them. Internal.

#pragma once

#include <map>
#include <vector>

#include "semigen/registration/context.h"

namespace semigen::internal {

struct Retriangulation {
  Motion motion;
  // The observations that then miss their point by more than the inlier threshold.
  std::map<ImageId, std::vector<KeypointIndex>> outliers;
};

Retriangulation Retriangulate(const Context& context, const PosedImages& adjusted);

}  // namespace semigen::internal
