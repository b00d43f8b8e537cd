// The steps that the epipolar solvers share. Internal.
//
// With the reference at zero, and p, q, R, t and D as in homography.h, the two rays of a match meet
// only if they are coplanar with t:
//
//   q' F p = 0,   F = E D,   E = [t]x R.                                                       (1)
//
// A matrix has the form of E exactly when
//
//   det E = 0,   (E E' - trace(E E') / 2) E = 0.                                               (2)

#pragma once

#include <Eigen/Core>
#include <array>
#include <cstddef>
#include <optional>

#include "semigen/geometry/linear_algebra.h"
#include "semigen/geometry/polynomial.h"
#include "semigen/solvers/local_frame.h"
#include "semigen/solvers/solvers.h"

namespace semigen::internal {

// A basis of the solutions of (1), each a row-major F. Fails if the rows are dependent.
template <std::size_t N>
bool SolveEpipolarRows(const std::array<RayMatch, N>& matches, Table<9 - N, 9>* basis) {
  Table<N, 9> rows;
  for (std::size_t k = 0; k < N; ++k) {
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3; ++j)
        rows(k, 3 * i + j) = matches[k].direction[i] * matches[k].query[j];
    }
  }
  return NullSpace(rows, kRankTolerance, basis);
}

// F = basis[0] + x basis[1] + ..., as polynomials.
template <int Size>
PolynomialMatrix<Size - 1, 1> LinearMatrix(const Table<Size, 9>& basis) {
  PolynomialMatrix<Size - 1, 1> f;
  for (int k = 0; k < Size; ++k) {
    for (int i = 0; i < 9; ++i) f[i / 3][i % 3][k] = basis(k, i);
  }
  return f;
}

// F for the given weights of the basis.
template <int Size>
Eigen::Matrix3d MatrixAt(const Table<Size, 9>& basis, const std::array<double, Size>& weights) {
  Eigen::Matrix3d f = Eigen::Matrix3d::Zero();
  for (int k = 0; k < Size; ++k) {
    for (int i = 0; i < 9; ++i) f(i / 3, i % 3) += weights[k] * basis(k, i);
  }
  return f;
}

// The nine entries of (S - trace(S) / 2) F, given S(i, j) for j <= i of a symmetric S.
template <int V, typename Entry>
std::array<Polynomial<V, 3>, 9> TraceConstraints(const PolynomialMatrix<V, 1>& f, Entry entry) {
  PolynomialMatrix<V, 2> s;
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j <= i; ++j) s[i][j] = s[j][i] = entry(i, j);
  }
  const Polynomial<V, 2> half_trace = 0.5 * (s[0][0] + s[1][1] + s[2][2]);
  for (int i = 0; i < 3; ++i) s[i][i] = s[i][i] - half_trace;
  std::array<Polynomial<V, 3>, 9> cubics;
  for (int j = 0; j < 3; ++j) {
    const PolynomialVector<V, 1> column = {f[0][j], f[1][j], f[2][j]};
    for (int i = 0; i < 3; ++i) cubics[3 * i + j] = Dot(s[i], column);
  }
  return cubics;
}

// Of the four poses of E, appends the one that has every point in front, if any, at distance 1 from
// the matches' origin. Newton's method on (1) first removes what rounding left in E, and with six
// matches also in the focal scale.
template <std::size_t N>
void AppendPoseOfEssential(const Eigen::Matrix3d& e, double focal_scale,
                           const std::array<RayMatch, N>& matches, Solutions* solutions);

// Moves each of `directions`, which stand at distance 1 from zero, along its baseline from `origin`
// until the rays of `last` meet. A baseline through last's origin shows that the centres are in
// line, and voids all solutions.
void AppendScaledToMatch(const Solutions& directions, const Eigen::Vector3d& origin,
                         const RayMatch& last, Solutions* solutions);

}  // namespace semigen::internal
