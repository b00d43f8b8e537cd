#include "semigen/estimators/matches/rays.h"

#include <gtest/gtest.h>

#include <cmath>

namespace semigen::internal {
namespace {

// An equidistant fisheye of 200 pixels a radian, which sees up to 2 radians off its axis.
std::vector<Eigen::Vector3d> Fisheye(const std::vector<Eigen::Vector2d>& pixels) {
  std::vector<Eigen::Vector3d> rays;
  for (const Eigen::Vector2d& pixel : pixels) {
    const double angle = pixel.norm() / 200;
    const Eigen::Vector2d across = std::sin(angle) * pixel.normalized();
    rays.emplace_back(across.x(), across.y(), angle < 2 ? std::cos(angle) : NAN);
  }
  return rays;
}

TEST(Rays, HaveTheLocalPixelScaleOrDoNotExist) {
  const std::vector<Ray> rays = MakeRays({{1, 0}, {0, 360}, {450, 0}, {NAN, 0}}, Fisheye);
  EXPECT_NEAR(rays[0].pixels_per_rad, 200, 0.5);
  EXPECT_NEAR(rays[1].direction.z(), std::cos(1.8), 1e-12);
  EXPECT_NEAR(rays[1].pixels_per_rad, 200 * std::sqrt(1.8 / std::sin(1.8)), 1);
  EXPECT_FALSE(Exists(rays[2]));
  EXPECT_FALSE(Exists(rays[3]));
}

}  // namespace
}  // namespace semigen::internal
