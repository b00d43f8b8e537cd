#include "semigen/geometry/same_pose.h"

#include <gtest/gtest.h>

namespace semigen::internal {
namespace {

// A camera 10 from its reference, far from the world's origin.
bool IsSameAfter(double turn_deg, double shift) {
  const Eigen::Vector3d reference(500, -300, 40);
  const Eigen::Vector3d center = reference + Eigen::Vector3d(6, 8, 0);
  const Eigen::Matrix3d rotation = Eigen::AngleAxisd(1, Eigen::Vector3d::UnitX()).matrix();
  const Eigen::AngleAxisd turn(turn_deg * kRadPerDeg, Eigen::Vector3d::UnitY());
  return IsSamePose(Pose::FromCenter(rotation, center),
                    Pose::FromCenter(turn * rotation, center + shift * Eigen::Vector3d::UnitZ()),
                    reference);
}

TEST(SamePoseTest, AllowsThreeDegreesAndFifteenPercentOfTheBaseline) {
  EXPECT_TRUE(IsSameAfter(0, 0));
  EXPECT_TRUE(IsSameAfter(2.9, 1.49));
  EXPECT_FALSE(IsSameAfter(3.1, 0));
  EXPECT_FALSE(IsSameAfter(0, 1.51));
}

}  // namespace
}  // namespace semigen::internal
