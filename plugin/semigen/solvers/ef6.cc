// Ef6: six points from one calibrated reference, the query's focal length unknown.
//
// 1. The six rows (1) of essential.h leave F = F0 + x F1 + y F2.
// 2. Let s be the squared focal scale, and f_k the columns of F. As E = F D^-1,
//    s E E' = s (f_0 f_0' + f_1 f_1') + f_2 f_2'. So (2) gives nine cubics in (x, y) that are
//    linear in s, and det F = 0 a tenth.
// 3. With v the ten monomials of (x, y), these read (s A + B) v = 0: s is an eigenvalue of -A^-1 B.
//    The last row of B is zero, so one eigenvalue is zero and nine remain.
// 4. For each positive one, v starts with (1, x, y).

#include <cmath>

#include "semigen/geometry/real_roots.h"
#include "semigen/solvers/essential.h"
#include "semigen/solvers/two_view.h"

namespace semigen::internal {

void SolveEf6(const std::array<RayMatch, 6>& matches, Solutions* solutions) {
  solutions->clear();
  Table<3, 9> basis;
  if (!ShareOrigin(matches) || !SolveEpipolarRows(matches, &basis)) return;

  const PolynomialMatrix<2, 1> f = LinearMatrix(basis);
  const auto a =
      TraceConstraints(f, [&](int i, int j) { return f[i][0] * f[j][0] + f[i][1] * f[j][1]; });
  const auto b = TraceConstraints(f, [&](int i, int j) { return f[i][2] * f[j][2]; });
  const Polynomial<2, 3> determinant = Determinant(f);

  // -A^-1 B has the nonzero eigenvalues of -B A^-1 without its last row and column. Solve for the
  // transpose of that.
  Table<10, 19> table;
  for (int j = 0; j < 10; ++j) {
    for (int i = 0; i < 9; ++i) {
      table(j, i) = a[i][j];
      table(j, 10 + i) = -b[i][j];
    }
    table(j, 9) = determinant[j];
  }
  // This fails for a plane or a pure rotation, where every F is singular, and for a reference on
  // the optical axis, where f_2 = 0 fits every s.
  if (!Eliminate(&table, kRankTolerance)) return;

  for (const double s : PositiveRoots(CharacteristicPolynomial<9>(table.topRightCorner<9, 9>()))) {
    Table<9, 10> rows;
    for (int i = 0; i < 9; ++i) {
      for (int j = 0; j < 10; ++j) rows(i, j) = s * a[i][j] + b[i][j];
    }
    Table<1, 10> v;
    if (!(s > 0) || !NullSpace(rows, 0, &v)) continue;
    const double focal_scale = std::sqrt(s);
    Eigen::Matrix3d e = MatrixAt<3>(basis, {v[0], v[1], v[2]});
    e.col(2) /= focal_scale;
    AppendPoseOfEssential(e, focal_scale, matches, solutions);
  }
}

}  // namespace semigen::internal
