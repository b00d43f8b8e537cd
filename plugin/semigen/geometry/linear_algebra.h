// Dense kernels for the small, fixed-size matrices of minimal problems. Internal.
//
// Eigen's decompositions do the same jobs, but at these sizes take several times as long to run
// and to compile. Every tolerance is absolute, and a NaN fails it.

#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <array>
#include <cmath>
#include <utility>

#include "semigen/geometry/polynomial.h"

namespace semigen::internal {

// Row by row.
template <int Rows, int Cols>
using Table = Eigen::Matrix<double, Rows, Cols, Eigen::RowMajor>;

// Sets the rows of `basis` to an orthonormal basis of the vectors normal to every row of `a`, by
// Householder reflections. Fails if a row is within `tolerance` of the span of those before it.
template <int Rows, int Cols>
bool NullSpace(Table<Rows, Cols> a, double tolerance, Table<Cols - Rows, Cols>* basis) {
  // Row k becomes the normal v of reflection k, which is I - weight[k] v v' on entries k and up.
  std::array<double, Rows> weight;
  const auto reflect = [&](int k, double* x) {
    double dot = 0;
    for (int j = k; j < Cols; ++j) dot += a(k, j) * x[j];
    dot *= weight[k];
    for (int j = k; j < Cols; ++j) x[j] -= dot * a(k, j);
  };
#pragma GCC unroll 16
  for (int k = 0; k < Rows; ++k) {
    double squared_norm = 0;
    for (int j = k; j < Cols; ++j) squared_norm += a(k, j) * a(k, j);
    if (!(squared_norm > tolerance * tolerance)) return false;
    const double norm = std::copysign(std::sqrt(squared_norm), a(k, k));
    a(k, k) += norm;
    weight[k] = 1 / (norm * a(k, k));
    for (int i = k + 1; i < Rows; ++i) reflect(k, &a(i, 0));
  }
  basis->setZero();
  for (int i = 0; i < Cols - Rows; ++i) (*basis)(i, Rows + i) = 1;
#pragma GCC unroll 16
  for (int k = Rows - 1; k >= 0; --k) {
    for (int i = 0; i < Cols - Rows; ++i) reflect(k, &(*basis)(i, 0));
  }
  return true;
}

// Gauss-Jordan elimination with row pivoting: given [A B] with A square, replaces B by A^-1 B and
// leaves A undefined. Rows before `first_row` are left unfinished. Fails on a pivot within
// `tolerance` of zero.
template <int Rows, int Cols>
bool Eliminate(Table<Rows, Cols>* table, double tolerance, int first_row = 0) {
  Table<Rows, Cols>& a = *table;
#pragma GCC unroll 16
  for (int k = 0; k < Rows; ++k) {
    int pivot = k;
    double largest = std::abs(a(k, k));
    for (int i = k + 1; i < Rows; ++i) {
      const double size = std::abs(a(i, k));
      pivot = size > largest ? i : pivot;
      largest = size > largest ? size : largest;
    }
    if (!(largest > tolerance)) return false;

    const double inverse = 1 / a(pivot, k);
    std::array<double, Cols> row;
    for (int j = k; j < Cols; ++j) row[j] = a(pivot, j) * inverse;
    for (int j = k; j < Cols; ++j) a(pivot, j) = a(k, j);
    for (int j = k; j < Cols; ++j) a(k, j) = row[j];
    for (int i = std::min(first_row, k + 1); i < Rows; ++i) {
      if (i == k) continue;
      const double factor = a(i, k);
      for (int j = k + 1; j < Cols; ++j) a(i, j) -= factor * row[j];
    }
  }
  return true;
}

// det(x I - a), by reduction to Hessenberg form and expansion along the last column.
template <int N>
Univariate<N> CharacteristicPolynomial(Table<N, N> a) {
  for (int k = 1; k < N - 1; ++k) {
    int pivot = k;
    for (int i = k + 1; i < N; ++i) {
      if (std::abs(a(i, k - 1)) > std::abs(a(pivot, k - 1))) pivot = i;
    }
    for (int j = 0; j < N; ++j) std::swap(a(k, j), a(pivot, j));
    for (int i = 0; i < N; ++i) std::swap(a(i, k), a(i, pivot));
    if (a(k, k - 1) == 0) continue;
    for (int i = k + 1; i < N; ++i) {
      const double factor = a(i, k - 1) / a(k, k - 1);
      for (int j = k - 1; j < N; ++j) a(i, j) -= factor * a(k, j);
      for (int j = 0; j < N; ++j) a(j, k) += factor * a(j, i);
    }
  }
  std::array<Univariate<N>, N + 1> leading{};  // Of the leading k x k block.
  leading[0][0] = 1;
  for (int k = 0; k < N; ++k) {
    for (int j = 0; j <= k; ++j) leading[k + 1][j + 1] = leading[k][j];
    double subdiagonal = 1;
    for (int i = k; i >= 0; --i) {
      for (int j = 0; j <= i; ++j) leading[k + 1][j] -= subdiagonal * a(i, k) * leading[i][j];
      if (i > 0) subdiagonal *= a(i, i - 1);
    }
  }
  return leading[N];
}

// Unit vectors (u, v) that make (u, v, w) a right-handed orthonormal basis, for a unit w.
inline std::pair<Eigen::Vector3d, Eigen::Vector3d> Tangents(const Eigen::Vector3d& w) {
  // Two columns of the reflection that exchanges w with the farther of the poles +z and -z.
  const double sign = std::copysign(1.0, w.z());
  const Eigen::Vector3d normal(w.x(), w.y(), w.z() + sign);
  const double weight = 1 / (1 + std::abs(w.z()));
  return {Eigen::Vector3d::UnitX() - weight * w.x() * normal,
          sign * (Eigen::Vector3d::UnitY() - weight * w.y() * normal)};
}

// The rotation whose first two columns are nearest to a and b, in least squares.
inline Eigen::Matrix3d NearestRotation(const Eigen::Vector3d& a, const Eigen::Vector3d& b) {
  const Eigen::Vector3d z = a.cross(b).normalized();
  const Eigen::Vector3d x = (a + b.cross(z)).normalized();
  Eigen::Matrix3d rotation;
  rotation.col(0) = x;
  rotation.col(1) = z.cross(x);
  rotation.col(2) = z;
  return rotation;
}

// The longest cross product of two columns. For rank 2 it spans the null space of a'.
inline Eigen::Vector3d NormalToColumns(const Eigen::Matrix3d& a) {
  Eigen::Vector3d longest = a.col(0).cross(a.col(1));
  for (int i = 0; i < 2; ++i) {
    const Eigen::Vector3d other = a.col(i).cross(a.col(2));
    if (other.squaredNorm() > longest.squaredNorm()) longest = other;
  }
  return longest;
}

struct SymmetricEigen {
  Eigen::Vector3d values;   // Rising.
  Eigen::Matrix3d vectors;  // Orthonormal columns.
};

// In closed form, and accurate also where two eigenvalues meet.
SymmetricEigen DecomposeSymmetric(const Eigen::Matrix3d& a);

}  // namespace semigen::internal
