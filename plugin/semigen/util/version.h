// The version of this build. Internal.

#pragma once

namespace semigen::internal {

// Such as "0.3.0". It comes from the project() line of CMakeLists.txt.
const char* Version();

}  // namespace semigen::internal
