// Common zeros of two quadratic forms in three variables. Internal.
//
// Every conic a + x b passes through the common points. Where the cubic det(a + x b) vanishes, that
// conic is a pair of lines, and each line meets either given conic in the roots of a quadratic.

#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "semigen/util/small_vector.h"

namespace semigen::internal {

// A symmetric matrix.
struct Conic {
  std::array<double, 3> diagonal;
  std::array<double, 3> across;  // Entry k is in neither row k nor column k.

  static Conic Of(const Eigen::Matrix3d& m) {
    return {{m(0, 0), m(1, 1), m(2, 2)}, {m(1, 2), m(0, 2), m(0, 1)}};
  }

  Conic Plus(double factor, const Conic& other) const {
    Conic sum = *this;
    for (int k = 0; k < 3; ++k) {
      sum.diagonal[k] += factor * other.diagonal[k];
      sum.across[k] += factor * other.across[k];
    }
    return sum;
  }

  Conic Adjugate() const {
    const auto& [d, e] = *this;
    return {{d[1] * d[2] - e[0] * e[0], d[0] * d[2] - e[1] * e[1], d[0] * d[1] - e[2] * e[2]},
            {e[1] * e[2] - d[0] * e[0], e[0] * e[2] - d[1] * e[1], e[0] * e[1] - d[2] * e[2]}};
  }

  // The trace of the product.
  double Dot(const Conic& other) const {
    const auto& [d, e] = other;
    return diagonal[0] * d[0] + diagonal[1] * d[1] + diagonal[2] * d[2] +
           2 * (across[0] * e[0] + across[1] * e[1] + across[2] * e[2]);
  }

  Eigen::Vector3d operator*(const Eigen::Vector3d& x) const {
    const auto& [d, e] = *this;
    return {d[0] * x[0] + e[2] * x[1] + e[1] * x[2], e[2] * x[0] + d[1] * x[1] + e[0] * x[2],
            e[1] * x[0] + e[0] * x[1] + d[2] * x[2]};
  }
};

// The real root of x^3 + 3 a x^2 + 3 b x + c that is farthest from the other two.
inline double LoneRootOfCubic(double a, double b, double c) {
  const double p = a * a - b;
  const double q = a * (1.5 * b - a * a) - c / 2;
  const double discriminant = q * q - p * p * p;
  if (discriminant > 0) {
    const double u = std::cbrt(q + std::copysign(std::sqrt(discriminant), q));
    return u + p / u - a;
  }
  const double radius = std::sqrt(p);
  const double cosine = std::min(1.0, std::abs(q) / (p * radius));
  return std::copysign(2 * radius * std::cos(std::acos(cosine) / 3), q) - a;
}

// Calls visit(x) for each real x with x' a x = x' b x = 0, at any one scale and sign. The points
// have lost some digits, which PolishIntersection restores.
template <typename Visitor>
void ForEachIntersection(Conic a, Conic b, Visitor visit) {
  const Conic adjugate_a = a.Adjugate();
  const Conic adjugate_b = b.Adjugate();
  std::array<double, 4> cubic = {a.Dot(adjugate_a), b.Dot(adjugate_a), a.Dot(adjugate_b),
                                 b.Dot(adjugate_b)};
  if (std::abs(cubic[3]) < std::abs(cubic[0])) {
    std::swap(a, b);
    cubic = {cubic[3], cubic[2], cubic[1], cubic[0]};
  }
  // If any common point is real, so are the lines of a simple root.
  const double lead = 1 / cubic[3];
  const double root =
      cubic[3] == 0 ? 0 : LoneRootOfCubic(cubic[2] * lead, cubic[1] * lead, cubic[0] * lead);
  const Conic lines = a.Plus(root, b);
  const Conic other = b.Plus(-root, a);

  // The lines join their common point u to the two zeros v that have no k-th coordinate.
  const Conic minors = lines.Adjugate();
  const auto k =
      std::min_element(minors.diagonal.begin(), minors.diagonal.end()) - minors.diagonal.begin();
  if (!(minors.diagonal[k] < 0)) return;
  const auto i = (k + 1) % 3;
  const auto j = (k + 2) % 3;
  const Eigen::Vector3d u = minors * Eigen::Vector3d::Unit(k);
  const Eigen::Vector3d other_u = other * u;
  const double uu = u.dot(other_u);
  const double s =
      -(lines.across[k] + std::copysign(std::sqrt(-minors.diagonal[k]), lines.across[k]));
  for (const auto& [at_i, at_j] : {std::pair(s, lines.diagonal[i]), {lines.diagonal[j], s}}) {
    const double uv = at_i * other_u[i] + at_j * other_u[j];
    const double vv = at_i * (at_i * other.diagonal[i] + 2 * at_j * other.across[k]) +
                      at_j * at_j * other.diagonal[j];
    const double discriminant = uv * uv - uu * vv;
    if (!(discriminant > 0)) continue;
    const double q = -(uv + std::copysign(std::sqrt(discriminant), uv));
    const Eigen::Vector3d v = at_i * Eigen::Vector3d::Unit(i) + at_j * Eigen::Vector3d::Unit(j);
    visit(Eigen::Vector3d(q * u + uu * v));
    visit(Eigen::Vector3d(vv * u + q * v));
  }
}

// One Newton step across x, unless the conics touch there.
inline Eigen::Vector3d PolishIntersection(const Conic& a, const Conic& b,
                                          const Eigen::Vector3d& x) {
  constexpr double kMaxStep = 1e-3;
  const Eigen::Vector3d ax = a * x;
  const Eigen::Vector3d bx = b * x;
  const Eigen::Vector3d step =
      (x.dot(ax) * bx - x.dot(bx) * ax).cross(x) * (0.5 / x.dot(ax.cross(bx)));
  return step.squaredNorm() < kMaxStep * kMaxStep * x.squaredNorm() ? x - step : x;
}

// The same points as polished unit vectors, for symmetric matrices of any size and likeness.
SmallVector<Eigen::Vector3d, 4> IntersectConics(Eigen::Matrix3d a, Eigen::Matrix3d b);

}  // namespace semigen::internal
