#include "semigen/priors/stored_priors.h"

#include <cstring>

namespace semigen::internal {
namespace {

// Not a number unless the blob has the right size.
template <typename Matrix>
Matrix MatrixIn(const SqlCell& cell) {
  Matrix matrix = Matrix::Constant(NAN);
  if (cell.bytes.size() == sizeof(double) * Matrix::SizeAtCompileTime)
    std::memcpy(matrix.data(), cell.bytes.data(), cell.bytes.size());
  return matrix;
}

}  // namespace

PositionPriors ReadPositionPriors(const RunQuery& run) {
  PositionPriors priors;
  for (const SqlRow& row : run("SELECT image_id, prior_tx, prior_ty, prior_tz FROM images")) {
    const Eigen::Vector3d position(row[1].number, row[2].number, row[3].number);
    if (position.allFinite()) priors[static_cast<ImageId>(row[0].number)] = {position};
  }
  // From the oldest layout to the newest. Each later one that fits says more.
  for (const char* query :
       {"SELECT image_id, position, coordinate_system, NULL, NULL FROM pose_priors",
        "SELECT image_id, position, coordinate_system, position_covariance, NULL FROM pose_priors",
        "SELECT corr_data_id, position, coordinate_system, position_covariance, gravity "
        "FROM pose_priors WHERE corr_sensor_type = 0"}) {
    for (const SqlRow& row : run(query)) {
      if (std::isnan(row[0].number)) continue;
      const auto image = static_cast<ImageId>(row[0].number);
      if (row[1].bytes.empty() && priors.count(image) > 0) continue;
      const int system = std::isnan(row[2].number) ? -1 : static_cast<int>(row[2].number);
      priors[image] = {MatrixIn<Eigen::Vector3d>(row[1]),
                       static_cast<PositionPrior::System>(system),
                       MatrixIn<Eigen::Matrix3d>(row[3]), MatrixIn<Eigen::Vector3d>(row[4])};
    }
  }
  return priors;
}

}  // namespace semigen::internal
