// Real roots of a polynomial in one variable. Internal.
//
// With x = t / (1 - t), the positive roots of sum c_i x^i are the roots in (0, 1) of the polynomial
// whose Bernstein coefficients are c_i / C(n, i). Those change sign at least as often as it has
// roots (Descartes' rule), so the interval is halved until each piece has one change or none, and
// Newton's method finishes inside the bracket. Halving only takes averages. Unlike a Sturm chain it
// never divides by a leading coefficient, and needs no bound on the roots.
//
// A root of even multiplicity may be missed or given twice, as rounding decides.

#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "semigen/geometry/polynomial.h"
#include "semigen/util/small_vector.h"

namespace semigen::internal {

template <int Degree>
using Roots = SmallVector<double, Degree>;

namespace real_roots {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The polynomial on [begin, begin + width] of t.
template <int N>
struct Piece {
  std::array<double, N + 1> bernstein;
  double begin;
  double width;
};

template <int N>
constexpr std::array<double, N + 1> InverseBinomials() {
  std::array<double, N + 1> inverse{1};
  for (int i = 1; i <= N; ++i) inverse[i] = inverse[i - 1] * i / (N + 1 - i);
  return inverse;
}

template <int N>
int CountSignChanges(const Piece<N>& piece) {
  int changes = 0;
  for (int i = 0; i < N; ++i) changes += (piece.bernstein[i] < 0) != (piece.bernstein[i + 1] < 0);
  return changes;
}

// De Casteljau's algorithm. `piece` becomes its own upper half.
template <int N>
void SplitOffLowerHalf(Piece<N>* piece, Piece<N>* lower) {
  std::array<double, N + 1> b = piece->bernstein;
  lower->bernstein[0] = b[0];
#pragma GCC unroll 16
  for (int level = 1; level <= N; ++level) {
#pragma GCC unroll 16
    for (int i = 0; i <= N - level; ++i) b[i] = 0.5 * (b[i] + b[i + 1]);
    lower->bernstein[level] = b[0];
  }
  piece->bernstein = b;
  lower->begin = piece->begin;
  lower->width = piece->width *= 0.5;
  piece->begin += piece->width;
}

// Newton's method from x, falling back on bisection whenever it would leave the bracket.
template <int N>
double Refine(const Univariate<N>& p, double negative_end, double positive_end, double x) {
  constexpr int kMaxIterations = 64;
  constexpr double kLastStep = 1e-9;  // Relative. The error that remains is about its square.
  for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
    double value = p[N];
    double slope = 0;
#pragma GCC unroll 16
    for (int i = N - 1; i >= 0; --i) {
      slope = slope * x + value;
      value = value * x + p[i];
    }
    if (value == 0) break;
    (value < 0 ? negative_end : positive_end) = x;
    const double next = x - value / slope;
    if (std::abs(next - x) <= kLastStep * x) return next;
    const bool inside = (next - negative_end) * (next - positive_end) < 0;
    x = inside ? next : 0.5 * (negative_end + positive_end);
  }
  return x;
}

// The root in a piece that lies on one side of t = 1/2. Beyond x = 1 it is sought in 1 / x.
template <int N>
double RootIn(const Piece<N>& piece, const Univariate<N>& p, const Univariate<N>& reversed) {
  const auto& b = piece.bernstein;
  int i = 0;
  while ((b[i] < 0) == (b[i + 1] < 0)) ++i;
  const double crossing = (i + b[i] / (b[i] - b[i + 1])) / N;  // Of the control polygon.

  const bool large = piece.begin >= 0.5;
  const auto at = [&](double fraction) {
    const double t = piece.begin + fraction * piece.width;
    return large ? (1 - t) / t : t / (1 - t);
  };
  const double negative_end = b[0] < 0 ? 0 : 1;
  const double root =
      Refine(large ? reversed : p, at(negative_end), at(1 - negative_end), at(crossing));
  return large ? 1 / root : root;
}

// Appends sign * x for each root x in [0, bound) of p(sign * x).
template <int N>
void AppendRoots(Univariate<N> p, double sign, double bound, Roots<N>* roots) {
  constexpr double kMinWidth = 1e-12;  // Roots closer than this count as one.
  static constexpr std::array<double, N + 1> kInverseBinomials = InverseBinomials<N>();

  double magnitude = 0;
  for (int i = 0; i <= N; ++i) {
    if (i % 2 == 1) p[i] *= sign;
    magnitude += std::abs(p[i]);
  }
  if (!std::isfinite(magnitude)) return;

  // A leading zero would be a root at t = 1. Factors 1 + x fill the degree and add no positive
  // root.
  for (int factors = 0; factors < N && p[N] == 0; ++factors) {
    for (int i = N; i > 0; --i) p[i] += p[i - 1];
  }

  // Halving never adds sign changes and each stacked piece has one, so at most N are stacked.
  std::array<Piece<N>, N + 2> stack;
  Univariate<N> reversed;
  for (int i = 0; i <= N; ++i) {
    reversed[N - i] = p[i];
    stack[0].bernstein[i] = p[i] * kInverseBinomials[i];
  }
  stack[0].begin = 0;
  stack[0].width = 1;

  for (int top = 0; top >= 0;) {
    Piece<N>& piece = stack[top];
    const int changes = CountSignChanges(piece);
    if (changes == 0 || piece.begin >= bound * (1 - piece.begin)) {
      --top;
    } else if ((changes == 1 && piece.width < 1) || piece.width < kMinWidth || top > N) {
      const double root = RootIn(piece, p, reversed);
      if (root < bound) roots->push_back(sign * root);
      --top;
    } else {
      Piece<N>& lower = stack[top + 1];
      SplitOffLowerHalf(&piece, &lower);
      if (CountSignChanges(piece) == 0) {
        piece = lower;
      } else {
        ++top;
      }
    }
  }
}

}  // namespace real_roots

// In rising order, and possibly with a root at zero. None if a coefficient is not finite.
template <int Degree>
Roots<Degree> PositiveRoots(const Univariate<Degree>& p) {
  Roots<Degree> roots;
  real_roots::AppendRoots<Degree>(p, 1, real_roots::kInfinity, &roots);
  return roots;
}

// Those of magnitude under `bound`, in no particular order. None if a coefficient is not finite.
template <int Degree>
Roots<Degree> RealRoots(const Univariate<Degree>& p, double bound = real_roots::kInfinity) {
  Roots<Degree> roots;
  real_roots::AppendRoots<Degree>(p, 1, bound, &roots);
  real_roots::AppendRoots<Degree>(p, -1, bound, &roots);
  return roots;
}

}  // namespace semigen::internal
