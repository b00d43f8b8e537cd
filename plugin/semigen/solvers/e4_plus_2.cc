// E4+2: four points from one reference and two from another, known focal length.
//
// With Cayley's parameters c and N = 1 + |c|^2, the vector N R p is quadratic in c, and so is each
// n of (1) in plus_two.h. Those six equations are linear in (d, w), and have a solution if
//
//   det(n_i, n_j, n_k) = 0                                 for three of the first four,
//   (t . n_5) (b . n_6) - (t . n_6) (b . n_5) = 0          with t = n_i x n_j for two of them.
//
// N divides both, which leaves 4 quartics and 6 sextics with 40 common roots. Their multiples up
// to degree 7 are 104 rows of rank 80 in 120 monomials. Elimination writes every monomial in terms
// of 40 of degree 5 or less, and so gives the matrix of a multiplication by one of the parameters.
// Its real eigenvectors hold the roots.

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "semigen/solvers/plus_two.h"

namespace semigen {
namespace {

constexpr int kTopDegree = 7;
constexpr int kNumMultiples = 104;
constexpr int kNumEliminated = 80;
constexpr int kNumRoots = 40;

constexpr int NumMonomials(int degree) { return (degree + 1) * (degree + 2) * (degree + 3) / 6; }
constexpr int kNumColumns = NumMonomials(kTopDegree);

// Monomials x^i y^j z^k go by their degree.
constexpr int MonomialAt(int i, int j, int k) {
  return NumMonomials(i + j + k - 1) + (j + k) * (j + k + 1) / 2 + k;
}

template <typename Visitor>
void ForMonomials(int degree, Visitor visit) {
  for (int total = 0; total <= degree; ++total) {
    for (int rest = 0; rest <= total; ++rest) {
      for (int k = 0; k <= rest; ++k) visit(total - rest, rest - k, k);
    }
  }
}

// A polynomial in c. Terms beyond degree 6 are not kept, since no quotient by N depends on them.
using CayleyPolynomial = Eigen::Matrix<double, NumMonomials(6), 1>;
using CayleyVector = Eigen::Matrix<double, NumMonomials(6), 3>;

CayleyPolynomial TimesQuadratic(const CayleyPolynomial& a, const CayleyPolynomial& quadratic) {
  CayleyPolynomial product = CayleyPolynomial::Zero();
  ForMonomials(2, [&](int u, int v, int w) {
    ForMonomials(6 - u - v - w, [&](int i, int j, int k) {
      product[MonomialAt(i + u, j + v, k + w)] +=
          a[MonomialAt(i, j, k)] * quadratic[MonomialAt(u, v, w)];
    });
  });
  return product;
}

// From the lowest terms up.
CayleyPolynomial OverNorm(CayleyPolynomial a) {
  ForMonomials(4, [&](int i, int j, int k) {
    const double term = a[MonomialAt(i, j, k)];
    a[MonomialAt(i + 2, j, k)] -= term;
    a[MonomialAt(i, j + 2, k)] -= term;
    a[MonomialAt(i, j, k + 2)] -= term;
  });
  return a;
}

// N R p = (1 - |c|^2) p + 2 c x p + 2 (c . p) c.
CayleyVector CayleyNormal(const Eigen::Vector3d& p, const Eigen::Vector3d& q) {
  CayleyVector normal = CayleyVector::Zero();
  normal.row(0) = p.cross(q);
  for (int a = 0; a < 3; ++a) {
    const Eigen::Vector3d axis = Eigen::Vector3d::Unit(a);
    normal.row(1 + a) = 2 * axis.cross(p).cross(q);
    for (int b = 0; b < 3; ++b) {
      const Eigen::Vector3i powers = Eigen::Vector3i::Unit(a) + Eigen::Vector3i::Unit(b);
      const Eigen::Vector3d term = 2 * p[b] * axis - static_cast<double>(a == b) * p;
      normal.row(MonomialAt(powers[0], powers[1], powers[2])) += term.cross(q);
    }
  }
  return normal;
}

using Multiples = Eigen::Matrix<double, kNumMultiples, kNumColumns, Eigen::RowMajor>;

void FillMultiples(const std::array<CayleyVector, 6>& n, const Eigen::Vector3d& baseline,
                   Multiples* rows) {
  rows->setZero();
  int row = 0;
  const auto add = [&](const CayleyPolynomial& equation, int degree) {
    const double norm = equation.norm();
    ForMonomials(kTopDegree - degree, [&](int u, int v, int w) {
      ForMonomials(degree, [&](int i, int j, int k) {
        (*rows)(row, MonomialAt(i + u, j + v, k + w)) = equation[MonomialAt(i, j, k)] / norm;
      });
      ++row;
    });
  };
  for (int j = 1; j < 4; ++j) {
    for (int i = 0; i < j; ++i) {
      const auto determinant_with = [&](int k) {
        CayleyPolynomial sum = CayleyPolynomial::Zero();
        for (int a = 0; a < 3; ++a) {
          const int b = (a + 1) % 3;
          const int c = (a + 2) % 3;
          sum += TimesQuadratic(
              TimesQuadratic(n[i].col(b), n[j].col(c)) - TimesQuadratic(n[i].col(c), n[j].col(b)),
              n[k].col(a));
        }
        return sum;
      };
      for (int k = j + 1; k < 4; ++k) add(OverNorm(determinant_with(k)), 4);
      add(OverNorm(TimesQuadratic(determinant_with(4), n[5] * baseline) -
                   TimesQuadratic(determinant_with(5), n[4] * baseline)),
          6);
    }
  }
}

// Row k ends with a one in the column `order[k]`. The last 40 of `order` are the basis. Those of
// degree 6 and 7 must go first, and the pivots choose among the rest.
bool EliminateMultiples(Multiples* rows, std::array<int, kNumColumns>* order) {
  std::iota(order->rbegin(), order->rend(), 0);
  for (int k = 0; k < kNumEliminated; ++k) {
    const int end = k < kNumColumns - NumMonomials(5) ? k + 1 : kNumColumns;
    double largest = 0;
    int pivot_row = k;
    int pivot_at = k;
    for (int at = k; at < end; ++at) {
      for (int row = k; row < kNumMultiples; ++row) {
        if (!(std::abs((*rows)(row, (*order)[at])) > largest)) continue;
        largest = std::abs((*rows)(row, (*order)[at]));
        pivot_row = row;
        pivot_at = at;
      }
    }
    if (!(largest > 1e-15)) return false;
    std::swap((*order)[k], (*order)[pivot_at]);
    rows->row(k).swap(rows->row(pivot_row));
    const int column = (*order)[k];
    const double pivot = (*rows)(k, column);
    rows->row(k) /= pivot;
    for (int row = 0; row < kNumMultiples; ++row) {
      const double factor = (*rows)(row, column);
      if (row != k && factor != 0) rows->row(row) -= factor * rows->row(k);
    }
  }
  return true;
}

// Between two such frames the true rotation is far from a half turn, which has no parameters.
Eigen::Matrix3d FrameOfRays(const Eigen::Vector3d& first, const Eigen::Vector3d& second) {
  const Eigen::Vector3d middle = (first + second).normalized();
  const Eigen::Vector3d normal = first.cross(second).normalized();
  return (Eigen::Matrix3d() << middle, normal, middle.cross(normal)).finished();
}

}  // namespace

void SolveE4Plus2(const std::array<RayMatch, 6>& matches, Solutions* solutions) {
  solutions->clear();
  if (!internal::FallOverTwoOrigins(matches)) return;
  const Eigen::Matrix3d query_frame = FrameOfRays(matches[0].query, matches[1].query);
  const Eigen::Matrix3d world_frame = FrameOfRays(matches[0].direction, matches[1].direction);
  std::array<CayleyVector, 6> normals;
  for (std::size_t i = 0; i < 6; ++i) {
    normals[i] = CayleyNormal(query_frame.transpose() * matches[i].query,
                              world_frame.transpose() * matches[i].direction);
  }
  Multiples rows;
  FillMultiples(normals,
                world_frame.transpose() * (matches[5].origin - matches[0].origin).normalized(),
                &rows);
  std::array<int, kNumColumns> order{};
  if (!EliminateMultiples(&rows, &order)) return;

  // Each monomial in terms of the basis.
  Eigen::Matrix<double, kNumColumns, kNumRoots> terms;
  for (int b = 0; b < kNumRoots; ++b) {
    for (int k = 0; k < kNumColumns; ++k) {
      terms(order[k], b) = k < kNumEliminated ? -rows(k, order[kNumEliminated + b])
                                              : static_cast<double>(k == kNumEliminated + b);
    }
  }
  Eigen::Matrix<double, kNumRoots, kNumRoots> action;
  ForMonomials(5, [&](int i, int j, int k) {
    const auto at = std::find(order.begin(), order.end(), MonomialAt(i, j, k)) - order.begin();
    if (at >= kNumEliminated) action.row(at - kNumEliminated) = terms.row(MonomialAt(i + 1, j, k));
  });
  if (!action.allFinite()) return;
  const Eigen::EigenSolver<decltype(action)> eigen(action);
  for (int root = 0; root < kNumRoots && eigen.info() == Eigen::Success; ++root) {
    if (eigen.eigenvalues()[root].imag() != 0) continue;
    // The monomials 1, x, y and z are a quaternion.
    const Eigen::Vector4d q =
        terms.topRows<4>().lazyProduct(eigen.pseudoEigenvectors().col(root)).normalized();
    const Eigen::Matrix3d turn = Eigen::Quaterniond(q[0], q[1], q[2], q[3]).toRotationMatrix();
    internal::AppendRootNear(world_frame * turn * query_frame.transpose(), 1, matches, solutions);
  }
}

}  // namespace semigen
