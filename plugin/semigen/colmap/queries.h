// Runs the core's queries on a database, by COLMAP's SQLite. Internal.

#pragma once

#include <string>

#include "semigen/util/sql.h"

namespace semigen::internal {

// An empty path, as a file that cannot be opened, gives no rows.
RunQuery QueriesOn(const std::string& database_path);

}  // namespace semigen::internal
