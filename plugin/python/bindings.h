// What the parts of semigen._core share. The module takes and gives plain arrays; the Python
// package around it checks their shapes and speaks pycolmap.

#pragma once

#include <nanobind/eigen/dense.h>
#include <nanobind/nanobind.h>
#include <nanobind/stl/function.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <Eigen/Core>
#include <functional>
#include <vector>

#include "semigen/estimators/matches/rays.h"
#include "semigen/geometry/pose.h"

namespace semigen::python {

namespace nb = nanobind;

template <typename Scalar, int Columns>
using Rows = Eigen::Matrix<Scalar, Eigen::Dynamic, Columns, Eigen::RowMajor>;
template <typename Scalar>
using Column = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;
using PoseMatrix = Eigen::Matrix<double, 3, 4>;

inline Pose ToPose(const PoseMatrix& matrix) { return {matrix.leftCols<3>(), matrix.col(3)}; }

inline PoseMatrix ToMatrix(const Pose& pose) {
  return (PoseMatrix() << pose.rotation, pose.translation).finished();
}

inline std::optional<Eigen::Vector4d> ToVector(const std::optional<Plane>& plane) {
  if (!plane) return std::nullopt;
  return (Eigen::Vector4d() << plane->normal, plane->offset).finished();
}

template <int N>
std::vector<Eigen::Matrix<double, N, 1>> ToVectors(const Rows<double, N>& rows) {
  std::vector<Eigen::Matrix<double, N, 1>> vectors(rows.rows());
  for (Eigen::Index i = 0; i < rows.rows(); ++i) vectors[i] = rows.row(i);
  return vectors;
}

template <int N>
Rows<double, N> ToRows(const std::vector<Eigen::Matrix<double, N, 1>>& vectors) {
  Rows<double, N> rows(vectors.size(), N);
  for (Eigen::Index i = 0; i < rows.rows(); ++i) rows.row(i) = vectors[i];
  return rows;
}

// Takes pixels and a factor for the camera's focal length.
using Unproject = std::function<Rows<double, 3>(Rows<double, 2>, double)>;

inline std::vector<Ray> RaysOf(const std::vector<Eigen::Vector2d>& pixels,
                               const Unproject& unproject, double focal_scale) {
  return internal::MakeRays(pixels, [&](const std::vector<Eigen::Vector2d>& batch) {
    return ToVectors<3>(unproject(ToRows<2>(batch), focal_scale));
  });
}

void BindSolvers(nb::module_& module);
void BindEstimator(nb::module_& module);
void BindSimilarity(nb::module_& module);
void BindPriors(nb::module_& module);
void BindReport(nb::module_& module);
void BindMapper(nb::module_& module);
void BindLocalization(nb::module_& module);

}  // namespace semigen::python
