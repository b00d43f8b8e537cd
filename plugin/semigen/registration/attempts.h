// Estimates candidates' poses without touching the model. Internal.

#pragma once

#include <string>
#include <vector>

#include "semigen/registration/context.h"

namespace semigen::internal {

struct Attempt {
  Query query;
  Focal focal = Focal::kKnown;
  Result result;
  // Empty if the image may be registered. Otherwise a reason of the journal's, with result.reason
  // for the detail.
  std::string refusal;
};

// With these references alone.
Attempt TryImage(ImageId image, const std::vector<ImageId>& references, const Context& context);

// Estimates all `images` at once, a thread each. The host is used by one thread at a time, and only
// by this one.
std::vector<Attempt> TryImages(const std::vector<ImageId>& images, const Context& context);

}  // namespace semigen::internal
