// What to tell the user of a run in which no model started. Internal.
#pragma once

#include <string>
#include <vector>

#include "semigen/registration/scene.h"

namespace semigen::internal {

// Lines that say which images are linked, and what they lack.
std::vector<std::string> DescribeLinks(const Scene& scene);

}  // namespace semigen::internal
