#include "semigen/colmap/flags.h"

#include <sqlite3.h>

#include <stdexcept>

#include "colmap/util/logging.h"
#include "semigen/colmap/control.h"
#include "semigen/report/journal.h"

namespace semigen {
namespace {

// COLMAP writes to a database as it opens it, and fails at once if another connection does so too.
// The workers of hierarchical_mapper all open it, and would lose a cluster without a word.
int WaitForLocks(sqlite3* connection, char** /*error*/, const sqlite3_api_routines* /*api*/) {
  constexpr int kPatienceMs = 60000;
  return sqlite3_busy_timeout(connection, kPatienceMs);
}

}  // namespace

MapperFlags::MapperFlags() : journal(std::make_shared<internal::Journal>()) {}

bool MapperFlags::Check() const {
  // Every pipeline checks its options before it opens the database. SQLite registers this once.
  if (enabled) sqlite3_auto_extension(reinterpret_cast<void (*)()>(&WaitForLocks));
  try {
    internal::ToEstimatorOptions(options);
    internal::ReadControlList(*this);
    return true;
  } catch (const std::invalid_argument& error) {
    LOG(ERROR) << error.what();
    return false;
  }
}

}  // namespace semigen
