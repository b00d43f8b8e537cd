#include "semigen/colmap/position_priors.h"

#include <sqlite3.h>

#include <cmath>
#include <cstring>

namespace semigen::internal {
namespace {

// A query for columns that this database lacks gives no rows.
template <typename Visitor>
void ForEachRow(sqlite3* database, const char* query, Visitor visit) {
  sqlite3_stmt* row = nullptr;
  if (sqlite3_prepare_v2(database, query, -1, &row, nullptr) == SQLITE_OK) {
    while (sqlite3_step(row) == SQLITE_ROW) visit(row);
  }
  sqlite3_finalize(row);
}

template <typename Matrix>
Matrix MatrixAt(sqlite3_stmt* row, int column) {
  Matrix matrix = Matrix::Constant(NAN);
  constexpr int kBytes = sizeof(double) * Matrix::SizeAtCompileTime;
  if (sqlite3_column_bytes(row, column) == kBytes) {
    std::memcpy(matrix.data(), sqlite3_column_blob(row, column), kBytes);
  }
  return matrix;
}

}  // namespace

// COLMAP's own readers know one layout each, and none of them migrates that of 3.9 and before.
PositionPriors ReadPositionPriors(const std::string& database_path) {
  PositionPriors priors;
  sqlite3* database = nullptr;
  if (sqlite3_open_v2(database_path.c_str(), &database, SQLITE_OPEN_READONLY, nullptr) ==
      SQLITE_OK) {
    ForEachRow(
        database,
        "SELECT image_id, prior_tx, prior_ty, prior_tz FROM images WHERE prior_tx IS NOT NULL",
        [&](sqlite3_stmt* row) {
          priors[sqlite3_column_int(row, 0)] = {{sqlite3_column_double(row, 1),
                                                 sqlite3_column_double(row, 2),
                                                 sqlite3_column_double(row, 3)}};
        });
    for (const char* query :
         {"SELECT image_id, position, coordinate_system, NULL, NULL FROM pose_priors",
          "SELECT image_id, position, coordinate_system, position_covariance, NULL FROM "
          "pose_priors",
          "SELECT corr_data_id, position, coordinate_system, position_covariance, gravity "
          "FROM pose_priors WHERE corr_sensor_type = 0"}) {
      ForEachRow(database, query, [&](sqlite3_stmt* row) {
        priors[sqlite3_column_int(row, 0)] = {
            MatrixAt<Eigen::Vector3d>(row, 1),
            static_cast<PositionPrior::System>(sqlite3_column_int(row, 2)),
            MatrixAt<Eigen::Matrix3d>(row, 3), MatrixAt<Eigen::Vector3d>(row, 4)};
      });
    }
  }
  sqlite3_close(database);
  return priors;
}

}  // namespace semigen::internal
