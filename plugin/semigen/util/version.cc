#include "semigen/util/version.h"

namespace semigen::internal {

const char* Version() { return SEMIGEN_VERSION; }

}  // namespace semigen::internal
