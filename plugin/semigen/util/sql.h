// How the core reads a user's database of any version, through a host's own SQLite. Internal.
#pragma once

#include <cmath>
#include <functional>
#include <string>
#include <vector>

namespace semigen::internal {

// NULL has neither.
struct SqlCell {
  double number = NAN;
  std::string bytes = {};  // Of a text or a blob.
};
using SqlRow = std::vector<SqlCell>;

// A query for columns that the database lacks gives no rows.
using RunQuery = std::function<std::vector<SqlRow>(const std::string&)>;

}  // namespace semigen::internal
