#include "semigen/geometry/conics.h"

#include <gtest/gtest.h>

#include <limits>

#include "support/minimal_scenes.h"

namespace semigen::internal {
namespace {

Eigen::Matrix3d Diagonal(double x, double y, double z) {
  return Eigen::Vector3d(x, y, z).asDiagonal();
}

// Also checks each point, in many frames.
void ExpectIntersections(const Eigen::Matrix3d& a, const Eigen::Matrix3d& b, std::size_t count) {
  minimal::Random random(1);
  for (int i = 0; i < 100; ++i) {
    const Eigen::Matrix3d r = i == 0 ? Eigen::Matrix3d::Identity() : random.Rotation();
    const auto points = IntersectConics(r.transpose() * a * r, r.transpose() * b * r);
    ASSERT_EQ(points.size(), count);
    for (std::size_t j = 0; j < count; ++j) {
      const Eigen::Vector3d x = r * points[j];
      EXPECT_NEAR(x.norm(), 1, 1e-12);
      EXPECT_NEAR(x.dot(a * x), 0, 1e-12);
      EXPECT_NEAR(x.dot(b * x), 0, 1e-12);
      for (std::size_t k = 0; k < j; ++k) EXPECT_GT(points[j].cross(points[k]).norm(), 0.1);
    }
  }
}

TEST(IntersectConicsTest, CrossedEllipsesMeetFourTimes) {
  ExpectIntersections(Diagonal(1, 4, -1), Diagonal(4, 1, -1), 4);
}

TEST(IntersectConicsTest, PairsOfLinesMeetFourTimes) {
  ExpectIntersections(Diagonal(1, 0, -1), Diagonal(0, 1, -1), 4);
}

TEST(IntersectConicsTest, OverlappingCirclesMeetTwice) {
  Eigen::Matrix3d shifted = Diagonal(1, 1, 0);
  shifted(0, 2) = shifted(2, 0) = -1;
  ExpectIntersections(Diagonal(1, 1, -1), shifted, 2);
}

TEST(IntersectConicsTest, NestedEllipsesDoNotMeet) {
  ExpectIntersections(Diagonal(1, 2, -1), Diagonal(1, 3, -9), 0);
}

TEST(IntersectConicsTest, NaNGivesNoPoint) {
  ExpectIntersections(Diagonal(1, 2, -1), Diagonal(1, 3, std::numeric_limits<double>::quiet_NaN()),
                      0);
}

}  // namespace
}  // namespace semigen::internal
