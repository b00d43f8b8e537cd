#include "semigen/colmap/queries.h"

#include <sqlite3.h>

namespace semigen::internal {
namespace {

SqlCell CellAt(sqlite3_stmt* row, int column) {
  const int type = sqlite3_column_type(row, column);
  if (type == SQLITE_INTEGER || type == SQLITE_FLOAT) return {sqlite3_column_double(row, column)};
  const auto* bytes = static_cast<const char*>(sqlite3_column_blob(row, column));
  return {NAN, {bytes, bytes + sqlite3_column_bytes(row, column)}};
}

}  // namespace

RunQuery QueriesOn(const std::string& database_path) {
  return [database_path](const std::string& query) {
    std::vector<SqlRow> rows;
    sqlite3* database = nullptr;
    sqlite3_stmt* row = nullptr;
    if (sqlite3_open_v2(database_path.c_str(), &database, SQLITE_OPEN_READONLY, nullptr) ==
            SQLITE_OK &&
        sqlite3_prepare_v2(database, query.c_str(), -1, &row, nullptr) == SQLITE_OK) {
      while (sqlite3_step(row) == SQLITE_ROW) {
        SqlRow& cells = rows.emplace_back();
        for (int k = 0; k < sqlite3_column_count(row); ++k) cells.push_back(CellAt(row, k));
      }
    }
    sqlite3_finalize(row);
    sqlite3_close(database);
    return rows;
  };
}

}  // namespace semigen::internal
