#include "semigen/view_graph/camera_models.h"

#include <gtest/gtest.h>

#include "semigen/view_graph/fisheye.h"
#include "support/yard.h"

namespace semigen::internal {
namespace {

TEST(CameraModels, TheSimplestWithTheTermsIsChosen) {
  EXPECT_STREQ(SimplestModelWith({false, false, 2, false}), "RADIAL");
  EXPECT_STREQ(SimplestModelWith({false, true, 1, false}), "OPENCV");
  EXPECT_STREQ(SimplestModelWith({true, false, 3, false}), "OPENCV_FISHEYE");
  EXPECT_EQ(SimplestModelWith({false, false, 4, false}), nullptr);
}

TEST(CameraModels, AnotherModelKeepsWhatBothHave) {
  CameraInfo camera = Yard::Camera("SIMPLE_RADIAL");
  camera.params = {900, 810, 590, -0.1};
  EXPECT_EQ(WithModel(camera, "OPENCV").params, Params({900, 900, 810, 590, -0.1, 0, 0, 0}));
  const CameraInfo fisheye = WithModel(camera, "RADIAL_FISHEYE");
  EXPECT_EQ(fisheye.params, Params({900, 810, 590, 0, 0}));
  EXPECT_FALSE(fisheye.has_focal_prior);
}

TEST(WholeFisheyes, HasTheRaysBehindTheCamera) {
  const Yard yard(Yard::Pinhole, 1);
  const CameraInfo camera = Yard::Camera("SIMPLE_RADIAL_FISHEYE");
  const double angle = 110 * kRadPerDeg;
  const double radius = 300 * angle * (1 - 0.02 * angle * angle);
  const std::vector<Eigen::Vector3d> rays =
      WholeFisheyes(yard).Unproject(camera, {300, 800, 600, -0.02}, {{800, 600 + radius}, {0, 0}});
  EXPECT_LT((rays[0] - Eigen::Vector3d(0, std::sin(angle), std::cos(angle))).norm(), 1e-9);
  EXPECT_FALSE(rays[1].allFinite());
}

}  // namespace
}  // namespace semigen::internal
