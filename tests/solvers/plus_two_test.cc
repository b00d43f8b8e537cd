// E4+2 and Ef5+2, which are too slow for the thousands of scenes that the other solvers get.

#include <gtest/gtest.h>

#include <utility>

#include "support/minimal_scenes.h"

namespace semigen::minimal {
namespace {

class PlusTwoTest : public testing::TestWithParam<Problem> {
 protected:
  static Solutions Solve(const Scene& scene) {
    Solutions solutions;
    GetParam().solve(scene, &solutions);
    return solutions;
  }
  static bool FindsTruth(const Scene& scene) {
    return LeastError(GetParam(), scene, Solve(scene)) < 1e-6;
  }

  Random random_{0};
};

TEST_P(PlusTwoTest, FindsTruthInAnyFrameAndOrder) {
  int found = 0;
  for (int i = 0; i < 40; ++i) {
    Scene scene = MakeScene(GetParam().options, &random_);
    found += static_cast<int>(FindsTruth(scene));
    std::swap(scene.rays[0], scene.rays[3]);
    found +=
        static_cast<int>(FindsTruth(Transform(scene, {random_.Rotation(), {5e5, 4e6, 0}}, 1e3)));
  }
  EXPECT_GE(found, 76);
}

TEST_P(PlusTwoTest, EverySolutionMakesTheRaysMeet) {
  SceneOptions options = GetParam().options;
  options.noise_px = 1;
  int count = 0;
  for (int i = 0; i < 10; ++i) {
    const Scene scene = MakeScene(options, &random_);
    for (const auto& [pose, focal_scale, plane] : Solve(scene)) {
      ++count;
      for (const auto& [query, direction, origin] : scene.rays) {
        const Eigen::Vector3d ray =
            pose.rotation.transpose() * query.cwiseProduct(Eigen::Vector3d(1, 1, focal_scale));
        EXPECT_NEAR(ray.cross(direction).dot(pose.Center() - origin), 0, 1e-8);
      }
    }
  }
  EXPECT_GE(count, 8);
}

TEST_P(PlusTwoTest, RefusesOtherSamples) {
  for (int fault = 0; fault < 3; ++fault) {
    Scene scene = MakeScene(GetParam().options, &random_);
    if (fault == 0) scene.rays.back().origin = scene.rays[0].origin;
    if (fault == 1) scene.rays[2].query.x() = NAN;
    if (fault == 2) scene.rays[2] = scene.rays[3];
    EXPECT_TRUE(Solve(scene).empty()) << fault;
  }
}

INSTANTIATE_TEST_SUITE_P(All, PlusTwoTest, testing::ValuesIn(SlowProblems()),
                         [](const auto& one) { return one.param.name; });

}  // namespace
}  // namespace semigen::minimal
