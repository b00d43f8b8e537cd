// The words for an image's status, as docs/report.md lists them. Internal.

#pragma once

#include <functional>
#include <map>
#include <string>

#include "semigen/quality/status.h"

namespace semigen::internal {

// Stable names in snake case.
const char* Name(Status status);
const char* Name(Cause cause);

// Such as "resting on a plane".
const char* Explain(Cause cause);

// What would help, as a sentence.
std::string Advise(const ImageStatus& image, const std::function<std::string(ImageId)>& name_of);

// Such as "5 verified, 3 assumed (2 resting on a plane, 1 drifting), 0 undetermined".
std::string CountStatuses(const std::map<ImageId, ImageStatus>& images);

}  // namespace semigen::internal
