// Dense polynomials whose degree and number of variables are known at compile time. Internal.
//
// Products unroll into straight-line code, so a solver can write its equations as formulas and
// lose nothing against coefficients expanded by a computer algebra system.

#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <utility>

namespace semigen::internal {

// Monomials x^i y^j z^k are ordered by total degree, then by j + k, then by k: 1, x, y, x^2, xy,
// y^2, ... in two variables. A monomial's index thus does not depend on the polynomial's degree.
struct Monomial {
  int x = 0;
  int y = 0;
  int z = 0;
};

// How many monomials have at most this total degree. None has degree -1.
constexpr int NumMonomials(int variables, int degree) {
  int count = 1;
  for (int i = 1; i <= variables; ++i) count = count * (degree + i) / i;
  return count;
}

constexpr int IndexOf(int variables, Monomial m) {
  int index = NumMonomials(variables, m.x + m.y + m.z - 1);
  if (variables > 1) index += NumMonomials(variables - 1, m.y + m.z - 1);
  return index + m.z;
}

constexpr Monomial MonomialAt(int variables, int index) {
  std::array<int, 3> tail{};  // i + j + k, j + k and k.
  for (int v = 0; v < variables; ++v) {
    while (NumMonomials(variables - v, tail[v]) <= index) ++tail[v];
    index -= NumMonomials(variables - v, tail[v] - 1);
  }
  return {tail[0] - tail[1], tail[1] - tail[2], tail[2]};
}

constexpr int IndexOfProduct(int variables, int index_a, int index_b) {
  const Monomial a = MonomialAt(variables, index_a);
  const Monomial b = MonomialAt(variables, index_b);
  return IndexOf(variables, {a.x + b.x, a.y + b.y, a.z + b.z});
}

// An aggregate: `Polynomial<2, 1>{a, b, c}` is a + b x + c y, and `{}` is zero.
template <int Variables, int Degree>
struct Polynomial {
  static_assert(1 <= Variables && Variables <= 3);
  static constexpr int kSize = NumMonomials(Variables, Degree);

  double& operator[](int index) { return coefficients[index]; }
  double operator[](int index) const { return coefficients[index]; }
  double Coefficient(Monomial m) const { return coefficients[IndexOf(Variables, m)]; }

  double coefficients[kSize];
};

template <int Degree>
using Univariate = Polynomial<1, Degree>;

template <int Degree>
double Evaluate(const Univariate<Degree>& p, double x) {
  double value = p[Degree];
  for (int i = Degree - 1; i >= 0; --i) value = value * x + p[i];
  return value;
}

template <int V, int A, int B>
Polynomial<V, std::max(A, B)> operator+(const Polynomial<V, A>& a, const Polynomial<V, B>& b) {
  Polynomial<V, std::max(A, B)> sum{};
  for (int i = 0; i < a.kSize; ++i) sum[i] = a[i];
  for (int i = 0; i < b.kSize; ++i) sum[i] += b[i];
  return sum;
}

template <int V, int A, int B>
Polynomial<V, std::max(A, B)> operator-(const Polynomial<V, A>& a, const Polynomial<V, B>& b) {
  Polynomial<V, std::max(A, B)> difference{};
  for (int i = 0; i < a.kSize; ++i) difference[i] = a[i];
  for (int i = 0; i < b.kSize; ++i) difference[i] -= b[i];
  return difference;
}

template <int V, int A>
Polynomial<V, A> operator*(double factor, Polynomial<V, A> a) {
  for (double& coefficient : a.coefficients) coefficient *= factor;
  return a;
}

// One term of the fold for each pair of coefficients, with every index a constant.
template <int V, int A, int B, int... Pair>
Polynomial<V, A + B> UnrolledProduct(const Polynomial<V, A>& a, const Polynomial<V, B>& b,
                                     std::integer_sequence<int, Pair...>) {
  constexpr int kB = Polynomial<V, B>::kSize;
  constexpr std::array<int, sizeof...(Pair)> kTarget = {IndexOfProduct(V, Pair / kB, Pair % kB)...};
  Polynomial<V, A + B> product{};
  ((product.coefficients[std::get<Pair>(kTarget)] +=
    a.coefficients[Pair / kB] * b.coefficients[Pair % kB]),
   ...);
  return product;
}

template <int V, int A, int B>
Polynomial<V, A + B> operator*(const Polynomial<V, A>& a, const Polynomial<V, B>& b) {
  constexpr int kPairs = Polynomial<V, A>::kSize * Polynomial<V, B>::kSize;
  return UnrolledProduct(a, b, std::make_integer_sequence<int, kPairs>());
}

template <int Variables, int Degree>
using PolynomialVector = std::array<Polynomial<Variables, Degree>, 3>;

// Three rows.
template <int Variables, int Degree>
using PolynomialMatrix = std::array<PolynomialVector<Variables, Degree>, 3>;

template <int V, int A, int B>
Polynomial<V, A + B> Dot(const PolynomialVector<V, A>& a, const PolynomialVector<V, B>& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

template <int V, int A, int B>
PolynomialVector<V, A + B> Cross(const PolynomialVector<V, A>& a, const PolynomialVector<V, B>& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

template <int V, int A, int B>
PolynomialVector<V, A + B> Apply(const PolynomialMatrix<V, A>& m, const PolynomialVector<V, B>& v) {
  return {Dot(m[0], v), Dot(m[1], v), Dot(m[2], v)};
}

template <int V, int A>
Polynomial<V, 3 * A> Determinant(const PolynomialMatrix<V, A>& m) {
  return Dot(Cross(m[0], m[1]), m[2]);
}

}  // namespace semigen::internal
