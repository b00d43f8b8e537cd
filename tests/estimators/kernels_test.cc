// The inner loops, against independent calculations.

#include <gtest/gtest.h>

#include "semigen/estimators/refinement/pose_cost.h"
#include "semigen/estimators/scoring/error_kernel.h"
#include "support/queries.h"

namespace semigen::internal {
namespace {

struct Fixture {
  static queries::Query MakeQuery(double noise_px) {
    queries::Recipe recipe;
    recipe.noise_px = noise_px;
    recipe.focal_guess = 1.2;
    recipe.num_points = 30;
    recipe.num_tracks = 100;
    recipe.num_model_points = 200;
    return queries::Make(recipe, 2);
  }

  explicit Fixture(double noise_px) : query(MakeQuery(noise_px)), set(query.problem, {}) {
    truth.rotation = query.cam_from_world.rotation;
    truth.center = (query.cam_from_world.Center() - set.origin) / set.unit;
    truth.focal_scale = query.focal_scale;
    truth.plane = Plane{Eigen::Vector3d::UnitZ(), set.origin.z() / set.unit};
  }

  queries::Query query;
  MatchSet set;
  Hypothesis truth;
};

TEST(ErrorKernel, ExactMatchesHaveNoErrorAndMirroredOnesAreBehind) {
  const Fixture exact(0);
  ASSERT_FALSE(exact.set.with_point.empty());
  ASSERT_FALSE(exact.set.on_surface.empty());
  for (const Group& group : exact.set.groups) {
    const GroupErrors errors(exact.set, exact.truth, group, Extent::kAll);
    for (int i = 0; i < errors.size(); ++i) {
      EXPECT_LT(errors.Epipolar(i), 1e-6);
      EXPECT_LT(errors.OffPlane(i), 1e-6);
      EXPECT_EQ(errors.Depth(i) < 1, group.depth_kind[i] != DepthKind::kNone);
    }
    Hypothesis mirrored = exact.truth;
    mirrored.center = 2 * group.center - mirrored.center;
    EXPECT_EQ(GroupErrors(exact.set, mirrored, group, Extent::kAll).num_inliers(), 0);
  }
}

TEST(ErrorKernel, MeasuresInPixels) {
  const Fixture noisy(1);
  double squares = 0;
  for (const GroupErrors& errors : MeasureErrors(noisy.set, noisy.truth, Extent::kAll)) {
    for (int i = 0; i < errors.size(); ++i) squares += errors.Epipolar(i);
  }
  EXPECT_NEAR(noisy.set.max_error_px * std::sqrt(squares / noisy.set.num_matches), 1, 0.12);
}

TEST(ErrorKernel, EveryInstructionSetGivesTheSameBits) {
  const Fixture noisy(2);
  const Group& group = noisy.set.groups[0];
  const PairGeometry geometry(noisy.truth, group, noisy.set);
  const int count = static_cast<int>(group.blocks.size());
  std::vector<BlockErrors> expected(count);
  std::vector<BlockErrors> actual(count);
  const float score =
      Evaluate(geometry, group.blocks.data(), count, expected.data(), InstructionSet::kPortable);
  ASSERT_GT(score, 100);
  for (const InstructionSet instructions : {InstructionSet::kAvx2, InstructionSet::kAvx512}) {
    if (!IsSupported(instructions)) continue;
    EXPECT_EQ(Evaluate(geometry, group.blocks.data(), count, actual.data(), instructions), score);
    for (int b = 0; b < count; ++b) {
      EXPECT_EQ(actual[b].epipolar, expected[b].epipolar);
      EXPECT_EQ(actual[b].depth, expected[b].depth);
      EXPECT_EQ(actual[b].plane, expected[b].plane);
    }
  }
}

TEST(ResidualKernel, EveryInstructionSetGivesTheSameBits) {
  using Kind = Residuals::Kind;
  const Fixture noisy(1);
  for (const Kind kind : {Kind::kEpipolar, Kind::kDepth, Kind::kPlane}) {
    Residuals residuals(kind, noisy.set.groups[0]);
    for (int i = 0; i < 101; ++i) residuals.Add(i, 2);
    Quadratic expected;
    residuals.AddTo(noisy.truth, true, &expected, InstructionSet::kPortable);
    ASSERT_GT(expected.cost, 0);
    Quadratic actual;
    residuals.AddTo(noisy.truth, true, &actual, FastestInstructionSet());
    EXPECT_EQ(actual.cost, expected.cost);
    EXPECT_EQ(actual.gradient, expected.gradient);
    EXPECT_EQ(actual.information, expected.information);
  }
}

TEST(PoseCost, GradientMatchesFiniteDifferences) {
  const Fixture noisy(1);
  const Errors errors = MeasureErrors(noisy.set, noisy.truth, Extent::kAll);
  for (const bool fuse_tracks : {false, true}) {
    CostOptions options;
    options.fuse_tracks = fuse_tracks;
    const PoseCost cost(noisy.set, noisy.truth, errors,
                        std::vector<Evidence>(errors.size(), {true, true, true, true}), options);
    const Hypothesis at = Moved(noisy.truth, Step::Constant(3e-4));
    const Step gradient = cost.Linearize(at).gradient;
    for (int k = 0; k < kNumParameters; ++k) {
      const Step step = 1e-7 * Step::Unit(k);
      const double slope =
          (cost.Linearize(Moved(at, step)).cost - cost.Linearize(Moved(at, -step)).cost) / 2e-7;
      EXPECT_GT(std::abs(slope), 1) << k;
      EXPECT_NEAR(gradient[k], slope, 1e-4 * std::abs(slope) + 1e-2) << k;
    }
  }
}

}  // namespace
}  // namespace semigen::internal
