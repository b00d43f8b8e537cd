// E5: five points from one reference, known focal length. The method is Nister's, from "An
// Efficient Solution to the Five-Point Relative Pose Problem", PAMI 2004.
//
// 1. The five rows (1) of essential.h leave E = E0 + x E1 + y E2 + z E3.
// 2. The ten cubics (2) have 20 monomials. Elimination expresses the ten that are not linear in
//    (x, y) by the ten that are.
// 3. Among the former are w and w z, for w = x^2, x y and y^2. The row of w z less z times the row
//    of w is linear in (x, y, 1), with coefficients of degree 3, 3 and 4 in z.
// 4. The determinant of these three rows has degree 10. At each root their null vector is (x, y,
// 1).

#include "semigen/geometry/real_roots.h"
#include "semigen/solvers/essential.h"
#include "semigen/solvers/two_view.h"

namespace semigen::internal {
namespace {

constexpr int At(int x, int y, int z) { return IndexOf(3, {x, y, z}); }

// clang-format off
constexpr std::array<int, 20> kColumns = {
    At(3, 0, 0), At(2, 1, 0), At(1, 2, 0), At(0, 3, 0),
    At(2, 0, 0), At(2, 0, 1), At(1, 1, 0), At(1, 1, 1), At(0, 2, 0), At(0, 2, 1),  // w, w z
    At(1, 0, 0), At(1, 0, 1), At(1, 0, 2),                                         // x z^k
    At(0, 1, 0), At(0, 1, 1), At(0, 1, 2),                                         // y z^k
    At(0, 0, 0), At(0, 0, 1), At(0, 0, 2), At(0, 0, 3)};                           // z^k
// clang-format on
constexpr int kFirstW = 4;

// Step 3, for the powers of z that start at `column`.
template <int Degree>
PolynomialVector<1, Degree> HiddenColumn(const Table<10, 20>& table, int column) {
  PolynomialVector<1, Degree> entries{};
  for (int i = 0; i < 3; ++i) {
    const int w = kFirstW + 2 * i;
    for (int k = 0; k < Degree; ++k) {
      entries[i][k] += table(w + 1, column + k);
      entries[i][k + 1] -= table(w, column + k);
    }
  }
  return entries;
}

}  // namespace

void SolveE5(const std::array<RayMatch, 5>& matches, Solutions* solutions) {
  solutions->clear();
  Table<4, 9> basis;
  if (!ShareOrigin(matches) || !SolveEpipolarRows(matches, &basis)) return;

  const PolynomialMatrix<3, 1> e = LinearMatrix(basis);
  const auto cubics = TraceConstraints(e, [&](int i, int j) { return Dot(e[i], e[j]); });
  const Polynomial<3, 3> determinant = Determinant(e);
  Table<10, 20> table;
  for (int j = 0; j < 20; ++j) {
    for (int i = 0; i < 9; ++i) table(i, j) = cubics[i][kColumns[j]];
    table(9, j) = determinant[kColumns[j]];
  }
  // A pure rotation fits every t, and fails here.
  if (!Eliminate(&table, kRankTolerance, kFirstW)) return;

  const PolynomialVector<1, 3> of_x = HiddenColumn<3>(table, 10);
  const PolynomialVector<1, 3> of_y = HiddenColumn<3>(table, 13);
  const PolynomialVector<1, 4> of_one = HiddenColumn<4>(table, 16);
  for (const double z : RealRoots(Dot(Cross(of_x, of_y), of_one))) {
    Eigen::Matrix3d transposed;
    for (int i = 0; i < 3; ++i) {
      transposed.col(i) << Evaluate(of_x[i], z), Evaluate(of_y[i], z), Evaluate(of_one[i], z);
    }
    const Eigen::Vector3d v = NormalToColumns(transposed);
    AppendPoseOfEssential(MatrixAt<4>(basis, {v[2], v[0], v[1], z * v[2]}), 1, matches, solutions);
  }
}

}  // namespace semigen::internal
