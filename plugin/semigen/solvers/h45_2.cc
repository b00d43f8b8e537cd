// sH4.5_2: four and a half coplanar points, at most two from one reference, known focal length.
//
// 1. Without the last match's depth row, the rows (1) of homography.h leave a plane (x, y) of
//    (G, m). On it the constraints (2) span five quintics, which have 16 common zeros.
// 2. Elimination turns them into r_k = x^(5-k) y^k + c_k x^5 + (degree 4), for k = 1, ..., 5.
// 3. For k < 5, the sextic y r_k - x r_(k+1) - c_k x r_1 has only -(c_(k+1) + c_k c_1) x^6 in
//    degree six. Multiples of the r_k clear all of its degree five but x^5.
// 4. That sextic and r_1, ..., r_4 are linear in (1, y, y^2, y^3, y^4), with coefficients of degree
//    6, 4, 3, 2 and 1 in x. The determinant of this 5 x 5 matrix has degree 16. It is the
//    characteristic polynomial of the paper's 16 x 16 action matrix, at a fraction of the cost.
// 5. At each root the matrix gives y, and Gauss-Newton steps on the quintics polish (x, y).

#include <Eigen/LU>
#include <bitset>
#include <cmath>

#include "semigen/geometry/linear_algebra.h"
#include "semigen/geometry/real_roots.h"
#include "semigen/solvers/homography.h"
#include "semigen/solvers/solvers.h"

namespace semigen {
namespace internal {
namespace {

using Quintic = Polynomial<2, 5>;
using Sextic = Polynomial<2, 6>;
using Quintics = std::array<Quintic, 5>;

// The index of x^5. That of x^(5-k) y^k is k more.
constexpr int kX5 = IndexOf(2, {5, 0});

// Ten positive numbers make an angle of at most atan(3) with (1, ..., 1).
constexpr double kMaxCoordinate = 3;

// A query at the centre of a reference with two matches leaves a whole curve of solutions, which no
// finite list of roots reveals. It shows in that both cameras see the same angle between the two.
bool HasPairWithoutParallax(const PlanarSample& sample) {
  constexpr double kRounding = 1e-14;
  for (int i = 1; i < 5; ++i) {
    for (int j = 0; j < i; ++j) {
      const RayMatch& a = sample.matches[i];
      const RayMatch& b = sample.matches[j];
      const double difference = a.query.dot(b.query) - a.direction.dot(b.direction);
      if (a.origin == b.origin && std::abs(difference) < kRounding) return true;
    }
  }
  return false;
}

// Makes the basis orthonormal in its cheirality vectors, with the first as near to (1, ..., 1) as
// can be. Then every solution with the points in front is h[0] + x h[1] + y h[2], with |x| and |y|
// under kMaxCoordinate.
std::array<Homography, 3> CenterBasis(const PlanarSample& sample, std::array<Homography, 3> h) {
  std::array<Cheirality, 3> cheirality;
  Eigen::Vector3d sums;
  for (int i = 0; i < 3; ++i) {
    cheirality[i] = CheiralityOf(sample, h[i]);
    for (int j = 0; j < i; ++j) {
      const double overlap = cheirality[i].dot(cheirality[j]);
      cheirality[i] -= overlap * cheirality[j];
      h[i] = Combine(1, h[i], -overlap, h[j]);
    }
    const double factor = 1 / cheirality[i].norm();
    cheirality[i] *= factor;
    h[i] = {factor * h[i].g, factor * h[i].m};
    sums[i] = cheirality[i].sum();
  }
  const auto along = [&](const Eigen::Vector3d& w) {
    return Combine(1, Combine(w[0], h[0], w[1], h[1]), w[2], h[2]);
  };
  sums.normalize();
  const auto [u, v] = Tangents(sums);
  return {along(sums), along(u), along(v)};
}

// g_e is a quadratic form in e. Its trace is zero, so five of its six entries span it.
Quintics Constraints(const LinearHomography<2>& h) {
  const PolynomialVector<2, 2> gm = Apply(h.g, h.m);
  const Polynomial<2, 2> mm = Dot(h.m, h.m);
  std::array<PolynomialVector<2, 2>, 3> gu;  // G (e x m), for e along each axis.
  std::array<PolynomialVector<2, 3>, 3> gv;  // G (m x (e x m)) = (m'm) G e - (m'e) G m.
  for (int row = 0; row < 3; ++row) {
    const PolynomialVector<2, 2> cross = Cross(h.m, h.g[row]);
    for (int axis = 0; axis < 3; ++axis) {
      gu[axis][row] = cross[axis];
      gv[axis][row] = mm * h.g[row][axis] - gm[row] * h.m[axis];
    }
  }
  const auto term = [&](int i, int j) { return Dot(gu[i], gv[j]); };
  return {term(0, 0), term(1, 1), term(0, 1) + term(1, 0), term(0, 2) + term(2, 0),
          term(1, 2) + term(2, 1)};
}

// Step 2; r[k - 1] is r_k.
bool Reduce(const Quintics& quintics, Quintics* r) {
  Table<5, Quintic::kSize> table;
  for (int i = 0; i < 5; ++i) {
    for (int k = 0; k < 5; ++k) table(i, k) = quintics[i][kX5 + 1 + k];
    for (int j = 0; j <= kX5; ++j) table(i, 5 + j) = quintics[i][j];
  }
  if (!Eliminate(&table, 1e-14 * table.cwiseAbs().maxCoeff())) return false;
  for (int i = 0; i < 5; ++i) {
    for (int k = 0; k < 5; ++k) (*r)[i][kX5 + 1 + k] = k == i;
    for (int j = 0; j <= kX5; ++j) (*r)[i][j] = table(i, 5 + j);
  }
  return true;
}

// Step 3, for the k with the largest coefficient of x^6.
Sextic ReducedSextic(const Quintics& r) {
  const auto leading = [&](int i) { return std::abs(r[i + 1][kX5] + r[i][kX5] * r[0][kX5]); };
  int best = 0;
  for (int i = 1; i < 4; ++i) best = leading(i) > leading(best) ? i : best;
  const Polynomial<2, 1> x = {0, 1, 0};
  const Polynomial<2, 1> y = {0, 0, 1};
  Sextic sextic = r[best] * y - (r[best + 1] + r[best][kX5] * r[0]) * x;
  for (int i = 0; i < 5; ++i) sextic = sextic - sextic[kX5 + 1 + i] * r[i];
  return sextic;
}

// The coefficients of y^Power in the five rows of step 4.
template <int Power, int Degree>
std::array<Univariate<Degree>, 5> Column(const std::array<Sextic, 5>& rows) {
  std::array<Univariate<Degree>, 5> column;
  for (int i = 0; i < 5; ++i) {
    for (int j = 0; j <= Degree; ++j) column[i][j] = rows[i].Coefficient({j, Power});
  }
  return column;
}

// Minors on the same columns, indexed by the bit mask of their rows.
template <int Degree>
using Minors = std::array<Univariate<Degree>, 32>;

// Laplace expansion: from the minors of Size - 1 columns to those with `column` put before them.
template <int Size, int A, int B>
Minors<A + B> Prepend(const std::array<Univariate<A>, 5>& column, const Minors<B>& minors) {
  Minors<A + B> larger;
  for (int mask = 0; mask < 32; ++mask) {
    if (std::bitset<5>(mask).count() != Size) continue;
    Univariate<A + B> sum{};
    double sign = 1;
    for (int i = 0; i < 5; ++i) {
      if ((mask >> i & 1) == 0) continue;
      sum = sum + (sign * column[i]) * minors[mask ^ (1 << i)];
      sign = -sign;
    }
    larger[mask] = sum;
  }
  return larger;
}

// The matrix of step 4.
class HiddenVariableMatrix {
 public:
  explicit HiddenVariableMatrix(const Quintics& r) {
    const Sextic zero{};
    const std::array<Sextic, 5> rows = {zero + r[0], zero + r[1], zero + r[2], zero + r[3],
                                        ReducedSextic(r)};
    y0_ = Column<0, 6>(rows);
    y1_ = Column<1, 4>(rows);
    y2_ = Column<2, 3>(rows);
    y3_ = Column<3, 2>(rows);
    y4_ = Column<4, 1>(rows);
  }

  Univariate<16> Determinant() const {
    Minors<1> last;
    for (int i = 0; i < 5; ++i) last[1 << i] = y4_[i];
    return Prepend<5>(y0_, Prepend<4>(y1_, Prepend<3>(y2_, Prepend<2>(y3_, last))))[31];
  }

  // At a root x, the y of the null vector.
  std::optional<double> SolveForY(double x) const {
    Table<4, 5> table;
    for (int i = 0; i < 4; ++i) {
      table.row(i) << Evaluate(y4_[i], x), Evaluate(y3_[i], x), Evaluate(y2_[i], x),
          Evaluate(y1_[i], x), Evaluate(y0_[i], x);
    }
    if (!Eliminate(&table, 0, 3)) return std::nullopt;
    return -table(3, 4);
  }

 private:
  std::array<Univariate<6>, 5> y0_;
  std::array<Univariate<4>, 5> y1_;
  std::array<Univariate<3>, 5> y2_;
  std::array<Univariate<2>, 5> y3_;
  std::array<Univariate<1>, 5> y4_;
};

// Step 5. Fails unless it converges.
bool Polish(const Quintics& quintics, Eigen::Vector2d* point) {
  constexpr int kMaxIterations = 8;
  constexpr double kLastStep = 1e-8;
  for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
    // Each monomial, and its derivatives by x and y.
    Eigen::Matrix<double, Quintic::kSize, 3> monomials;
    monomials.row(0) << 1, 0, 0;
    for (int degree = 1, index = 1; degree <= 5; ++degree) {
      for (int k = 0; k <= degree; ++k, ++index) {
        const int variable = k == degree;
        const int lower = index - degree - variable;
        monomials.row(index) = (*point)[variable] * monomials.row(lower);
        monomials(index, 1 + variable) += monomials(lower, 0);
      }
    }
    Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();
    for (const Quintic& quintic : quintics) {
      const Eigen::Map<const Eigen::Matrix<double, Quintic::kSize, 1>> c(quintic.coefficients);
      const Eigen::Vector3d row(c.dot(monomials.col(0)), c.dot(monomials.col(1)),
                                c.dot(monomials.col(2)));
      normal.noalias() += row * row.transpose();
    }
    const Eigen::Vector2d step =
        normal.bottomRightCorner<2, 2>().inverse() * normal.bottomLeftCorner<2, 1>();
    *point -= step;
    if (step.squaredNorm() < kLastStep * kLastStep) return true;
  }
  return false;
}

}  // namespace
}  // namespace internal

void SolveH45_2(const std::array<RayMatch, 5>& matches, Solutions* solutions) {
  solutions->clear();
  internal::PlanarSample sample;
  if (!MakePlanarSample(matches, 2, &sample) || internal::HasPairWithoutParallax(sample)) return;
  std::array<internal::Homography, 3> basis;
  if (!SolveNineRows(sample, &basis)) return;
  basis = internal::CenterBasis(sample, basis);
  const auto at = [&](const Eigen::Vector2d& point) {
    return Combine(1, Combine(1, basis[0], point.x(), basis[1]), point.y(), basis[2]);
  };

  const internal::Quintics quintics = internal::Constraints(internal::LinearHomography<2>(basis));
  internal::Quintics reduced;
  if (!internal::Reduce(quintics, &reduced)) return;
  const internal::HiddenVariableMatrix matrix(reduced);

  internal::PlanarSolutions found(sample, solutions);
  for (const double x : RealRoots(matrix.Determinant(), internal::kMaxCoordinate)) {
    const std::optional<double> y = matrix.SolveForY(x);
    if (!y || !(std::abs(*y) < internal::kMaxCoordinate)) continue;
    Eigen::Vector2d point(x, *y);
    if (!internal::Polish(quintics, &point)) continue;
    const internal::Homography h = at(point);
    if (CheiralityOf(sample, h).minCoeff() > 0) found.Add(h);
  }
}

}  // namespace semigen
