#include "semigen/geometry/polynomial.h"

#include <gtest/gtest.h>

#include <cmath>

namespace semigen::internal {
namespace {

// Small integers keep every sum exact.
template <int V, int D>
Polynomial<V, D> Example(int seed) {
  Polynomial<V, D> p;
  for (int i = 0; i < p.kSize; ++i) p[i] = (seed * 7 + i * (i + seed)) % 11 - 5;
  return p;
}

template <int V, int D>
double Value(const Polynomial<V, D>& p) {
  double sum = 0;
  for (int i = 0; i < p.kSize; ++i) {
    const Monomial m = MonomialAt(V, i);
    sum += p[i] * std::pow(2, m.x) * std::pow(-3, m.y) * std::pow(5, m.z);
  }
  return sum;
}

template <int V>
void ExpectArithmeticOnValues() {
  const auto a = Example<V, 2>(1);
  const auto b = Example<V, 3>(2);
  EXPECT_EQ(Value(a + b), Value(a) + Value(b));
  EXPECT_EQ(Value(a - b), Value(a) - Value(b));
  EXPECT_EQ(Value(b - a), Value(b) - Value(a));
  EXPECT_EQ(Value(a * b), Value(a) * Value(b));
  EXPECT_EQ(Value(3 * a), 3 * Value(a));
}

TEST(PolynomialTest, MonomialsAreOrderedByDegree) {
  EXPECT_EQ(IndexOf(1, {4}), 4);
  EXPECT_EQ(IndexOf(2, {1, 1}), 4);
  EXPECT_EQ(IndexOf(3, {0, 0, 1}), 3);
  EXPECT_EQ(IndexOf(3, {0, 0, 3}), 19);
  for (int variables = 1; variables <= 3; ++variables) {
    for (int i = 0; i < NumMonomials(variables, 6); ++i) {
      EXPECT_EQ(IndexOf(variables, MonomialAt(variables, i)), i);
    }
  }
}

TEST(PolynomialTest, ArithmeticAgreesWithThatOfValues) {
  ExpectArithmeticOnValues<1>();
  ExpectArithmeticOnValues<2>();
  ExpectArithmeticOnValues<3>();
  EXPECT_EQ(Evaluate(Example<1, 5>(3), 2), Value(Example<1, 5>(3)));
}

TEST(PolynomialTest, DeterminantAgreesWithThatOfValues) {
  PolynomialMatrix<2, 1> m;
  PolynomialMatrix<2, 0> values;
  for (int i = 0; i < 9; ++i) {
    m[i / 3][i % 3] = Example<2, 1>(i);
    values[i / 3][i % 3] = {Value(m[i / 3][i % 3])};
  }
  double expected = 0;
  for (int j = 0; j < 3; ++j) {
    expected += values[0][j][0] * (values[1][(j + 1) % 3][0] * values[2][(j + 2) % 3][0] -
                                   values[1][(j + 2) % 3][0] * values[2][(j + 1) % 3][0]);
  }
  EXPECT_EQ(Value(Determinant(m)), expected);
}

}  // namespace
}  // namespace semigen::internal
