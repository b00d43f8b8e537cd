#include "semigen/colmap/flags.h"

#include <stdexcept>

#include "colmap/util/logging.h"
#include "semigen/report/journal.h"

namespace semigen {

MapperFlags::MapperFlags() : journal(std::make_shared<internal::Journal>()) {}

bool MapperFlags::Check() const {
  try {
    internal::ToEstimatorOptions(options);
    return true;
  } catch (const std::invalid_argument& error) {
    LOG(ERROR) << error.what();
    return false;
  }
}

}  // namespace semigen
