#include "semigen/view_graph/ray_tables.h"

#include <gtest/gtest.h>

#include "support/flight.h"

namespace semigen::internal {
namespace {

const CameraInfo kCamera{0, 1200, 1000, {}, {}, {}};

// An equidistant lens of 1200 x 1000 pixels, which has no rays beyond the angle `params[1]`.
class Fisheye : public Flight {
 public:
  Fisheye() : Flight(Strip(2)) {}

  std::vector<CameraInfo> Cameras() const override { return {kCamera}; }

  std::vector<Eigen::Vector3d> Unproject(
      const CameraInfo& /*camera*/, const Params& values,
      const std::vector<Eigen::Vector2d>& pixels) const override {
    num_asked += pixels.size();
    std::vector<Eigen::Vector3d> rays;
    for (const Eigen::Vector2d& pixel : pixels) {
      const Eigen::Vector2d turn = (pixel - Eigen::Vector2d(601, 499)) / values[0];
      const double angle = turn.norm() < values[1] ? turn.norm() : NAN;
      rays.emplace_back() << turn * std::sin(angle) / angle, std::cos(angle);
    }
    return rays;
  }

  mutable std::size_t num_asked = 0;
};

std::vector<Eigen::Vector2d> RandomPixels(double margin) {
  minimal::Random random(0);
  std::vector<Eigen::Vector2d> pixels(5000);
  for (Eigen::Vector2d& pixel : pixels) {
    pixel.x() = random.Uniform(-margin, 1200 + margin);
    pixel.y() = random.Uniform(-margin, 1000 + margin);
  }
  return pixels;
}

TEST(RayTables, GiveTheCamerasRaysAndNoneWhereItHasNone) {
  const Fisheye lens;
  const RayTables tables(lens);
  const std::vector<Eigen::Vector2d> pixels = RandomPixels(100);
  for (const Params& params : {Params{5000, 9}, {900, 9}, {400, 1.2}, {150, 3}, {900, 9}}) {
    const std::vector<Eigen::Vector3d> exact = lens.Unproject(kCamera, params, pixels);
    const std::vector<Eigen::Vector3d> found = tables.Unproject(kCamera, params, pixels);
    for (std::size_t i = 0; i < pixels.size(); ++i) {
      ASSERT_EQ(found[i].allFinite(), exact[i].allFinite());
      if (!exact[i].allFinite()) continue;
      ASSERT_LT(params[0] * (found[i].normalized() - exact[i]).norm(), RayTables::kMaxErrorPx);
    }
  }
}

TEST(RayTables, GiveTheDerivativesOfTheRays) {
  const Fisheye lens;
  const RayTables tables(lens);
  const std::vector<Eigen::Vector2d> pixels = RandomPixels(100);
  for (const Params& params : {Params{5000, 9}, {900, 9}, {400, 9}}) {
    const std::vector<Bearing> exact = lens.Bearings(kCamera, params, pixels);
    const std::vector<Bearing> found = tables.Bearings(kCamera, params, pixels);
    for (std::size_t i = 0; i < pixels.size(); ++i) {
      ASSERT_LT(params[0] * (found[i].ray - exact[i].ray).norm(), RayTables::kMaxErrorPx);
      ASSERT_LT(params[0] * (found[i].by_pixel - exact[i].by_pixel).norm(), 0.005);
      ASSERT_TRUE((found[i].ToPixels() * found[i].by_pixel).isIdentity(1e-9));
    }
  }
}

TEST(RayTables, AskTheCameraOnceForItsGrid) {
  const Fisheye lens;
  const RayTables tables(lens);
  tables.Unproject(kCamera, {900, 9}, RandomPixels(0));
  const std::size_t num_for_grid = lens.num_asked;
  for (int i = 0; i < 3; ++i) tables.Unproject(kCamera, {900, 9}, RandomPixels(0));
  EXPECT_LT(num_for_grid, 3000U);
  EXPECT_EQ(lens.num_asked, num_for_grid);
}

}  // namespace
}  // namespace semigen::internal
