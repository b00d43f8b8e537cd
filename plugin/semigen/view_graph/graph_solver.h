// What the least-squares problems over the view graph share. Internal.
//
// An image's rotation is its cam_from_world at the start, times a turn of the world that is given
// as a rotation vector.

#pragma once

#include <ceres/problem.h>
#include <ceres/rotation.h>
#include <ceres/solver.h>

#include <Eigen/Geometry>
#include <array>
#include <optional>

namespace semigen::internal {

inline Eigen::Matrix3d TurnOf(const double* turn) {
  Eigen::Matrix3d matrix;
  ceres::AngleAxisToRotationMatrix(turn, matrix.data());
  return matrix;
}

// The rotation vector by which a pair misses its measurement. With no turns, that is `at_start`:
// world_from_second * measured second_from_first * first_from_world.
template <typename T>
void RotationError(const Eigen::Quaterniond& at_start, const T* first, const T* second, T* error) {
  const std::array<T, 4> start = {T(at_start.w()), T(at_start.x()), T(at_start.y()),
                                  T(at_start.z())};
  const std::array<T, 3> back = {-second[0], -second[1], -second[2]};
  std::array<T, 4> turn;
  std::array<T, 4> half;
  std::array<T, 4> whole;
  ceres::AngleAxisToQuaternion(first, turn.data());
  ceres::QuaternionProduct(start.data(), turn.data(), half.data());
  ceres::AngleAxisToQuaternion(back.data(), turn.data());
  ceres::QuaternionProduct(turn.data(), half.data(), whole.data());
  ceres::QuaternionToAngleAxis(whole.data(), error);
}

// Returns the sum of the squared residuals, or nothing if the solver failed.
inline std::optional<double> SolveGraph(ceres::Problem* problem) {
  ceres::Solver::Options options;
  options.linear_solver_type = options.sparse_linear_algebra_library_type == ceres::NO_SPARSE
                                   ? ceres::DENSE_NORMAL_CHOLESKY
                                   : ceres::SPARSE_NORMAL_CHOLESKY;
  options.logging_type = ceres::SILENT;
  options.initial_trust_region_radius = 1e8;
  options.function_tolerance = 1e-4;
  ceres::Solver::Summary summary;
  ceres::Solve(options, problem, &summary);
  if (!summary.IsSolutionUsable()) return std::nullopt;
  return 2 * summary.final_cost;
}

}  // namespace semigen::internal
