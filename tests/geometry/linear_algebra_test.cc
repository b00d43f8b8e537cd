#include "semigen/geometry/linear_algebra.h"

#include <gtest/gtest.h>

#include <Eigen/LU>
#include <limits>

#include "support/minimal_scenes.h"

namespace semigen::internal {
namespace {

template <int Rows, int Cols>
Table<Rows, Cols> RandomTable(minimal::Random* random) {
  Table<Rows, Cols> table;
  for (int i = 0; i < Rows * Cols; ++i) table.data()[i] = random->Uniform(-1, 1);
  return table;
}

TEST(NullSpaceTest, IsOrthonormalAndNormalToTheRows) {
  minimal::Random random(1);
  const Table<4, 6> a = RandomTable<4, 6>(&random);
  Table<2, 6> basis;
  ASSERT_TRUE(NullSpace(a, 1e-10, &basis));
  EXPECT_TRUE((a * basis.transpose()).isZero(1e-14));
  EXPECT_TRUE((basis * basis.transpose()).isIdentity(1e-14));
}

TEST(NullSpaceTest, FailsOnDependentRowsOrNaN) {
  minimal::Random random(1);
  Table<4, 6> a = RandomTable<4, 6>(&random);
  Table<2, 6> basis;
  a.row(3) = a.row(0) - 2 * a.row(1);
  EXPECT_FALSE(NullSpace(a, 1e-10, &basis));
  a(3, 0) = std::numeric_limits<double>::quiet_NaN();
  EXPECT_FALSE(NullSpace(a, 1e-10, &basis));
}

TEST(EliminateTest, SolvesTheRowsAskedFor) {
  minimal::Random random(1);
  Table<4, 6> a = RandomTable<4, 6>(&random);
  a(0, 0) = 0;
  Table<4, 6> full = a;
  Table<4, 6> partial = a;
  ASSERT_TRUE(Eliminate(&full, 1e-10));
  ASSERT_TRUE(Eliminate(&partial, 1e-10, 2));
  EXPECT_TRUE((a.leftCols<4>() * full.rightCols<2>()).isApprox(a.rightCols<2>(), 1e-12));
  EXPECT_TRUE(partial.bottomRightCorner(2, 2).isApprox(full.bottomRightCorner(2, 2), 1e-12));

  a.col(2) = a.col(0) + a.col(1);
  EXPECT_FALSE(Eliminate(&a, 1e-10));
}

TEST(CharacteristicPolynomialTest, AgreesWithTheDeterminant) {
  minimal::Random random(1);
  Table<4, 4> a = RandomTable<4, 4>(&random);
  for (const bool block_triangular : {false, true}) {
    if (block_triangular) a.col(0).tail<3>().setZero();
    const Univariate<4> p = CharacteristicPolynomial(a);
    for (const double x : {-2, -1, 0, 1, 2}) {
      EXPECT_NEAR(Evaluate(p, x), (x * Table<4, 4>::Identity() - a).determinant(), 1e-12);
    }
  }
}

TEST(TangentsTest, CompleteARightHandedBasis) {
  minimal::Random random(1);
  for (int i = 0; i < 100; ++i) {
    const Eigen::Vector3d w =
        i < 6 ? (i < 3 ? 1 : -1) * Eigen::Vector3d::Unit(i % 3) : random.Direction();
    const auto [u, v] = Tangents(w);
    EXPECT_TRUE(u.cross(v).isApprox(w, 1e-14));
    EXPECT_TRUE(v.cross(w).isApprox(u, 1e-14));
  }
}

TEST(NearestRotationTest, RemovesASymmetricStretch) {
  const Eigen::Matrix3d r = minimal::Random(1).Rotation();
  EXPECT_TRUE(
      NearestRotation(2 * r.col(0) + 0.3 * r.col(1), 0.3 * r.col(0) + r.col(1)).isApprox(r, 1e-14));
}

TEST(DecomposeSymmetricTest, IsAccurateWhereEigenvaluesMeet) {
  minimal::Random random(1);
  const Eigen::Vector3d spectra[] = {{-3, 1, 2}, {-1, 0, 1}, {1, 1, 4},       {1, 4, 4},
                                     {2, 2, 2},  {0, 0, 0},  {1, 1 + 1e-9, 2}};
  for (const Eigen::Vector3d& values : spectra) {
    for (int i = 0; i < 100; ++i) {
      const Eigen::Matrix3d r = i == 0 ? Eigen::Matrix3d::Identity() : random.Rotation();
      const Eigen::Matrix3d a = r * values.asDiagonal() * r.transpose();
      const SymmetricEigen eigen = DecomposeSymmetric(a);
      EXPECT_LT((eigen.values - values).norm(), 1e-12);
      EXPECT_LT((a * eigen.vectors - eigen.vectors * values.asDiagonal()).norm(), 1e-12);
      EXPECT_TRUE((eigen.vectors.transpose() * eigen.vectors).isIdentity(1e-12));
    }
  }
}

}  // namespace
}  // namespace semigen::internal
