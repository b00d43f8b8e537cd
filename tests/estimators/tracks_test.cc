// Queries whose keypoints are matched in several references.

#include <gtest/gtest.h>

#include <algorithm>

#include "semigen/estimators/estimator.h"
#include "support/queries.h"

namespace semigen::queries {
namespace {

Recipe Tracked(Layout layout) {
  Recipe recipe;
  recipe.layout = layout;
  recipe.matches = {0, 0, 0, 0};
  recipe.num_tracks = 300;
  recipe.relief = 3;
  recipe.outlier_share = 0.2;
  return recipe;
}

Problem WithoutKeypoints(Problem problem) {
  for (Match& match : problem.matches) match.query_keypoint = -1;
  return problem;
}

TEST(Tracks, FixTheScaleWhenTheCentresAreInLine) {
  for (int seed = 0; seed < 10; ++seed) {
    const Query query = Make(Tracked(Layout::kStrip), seed);
    const Result result = EstimatePose(query.problem);
    ASSERT_TRUE(result.Accepted()) << result.reason;
    EXPECT_EQ(result.distance_source, DistanceSource::kPoints);
    EXPECT_LT(query.CenterError(result), 0.003);
    EXPECT_EQ(EstimatePose(WithoutKeypoints(query.problem)).verdict,
              Verdict::kDistanceUndetermined);
  }
}

TEST(Tracks, GiveAMoreExactPoseThanTheSameMatchesAlone) {
  for (const double focal_guess : {0.0, 1.3}) {
    Recipe recipe = Tracked(Layout::kScattered);
    recipe.focal_guess = focal_guess;
    double with = 0;
    double without = 0;
    for (int seed = 0; seed < 30; ++seed) {
      const Query query = Make(recipe, seed);
      const Result tracked = EstimatePose(query.problem);
      const Result untracked = EstimatePose(WithoutKeypoints(query.problem));
      ASSERT_TRUE(tracked.Accepted() && untracked.Accepted()) << seed;
      with += query.CenterError(tracked);
      without += query.CenterError(untracked);
    }
    EXPECT_LT(with, 0.85 * without) << focal_guess;
  }
}

TEST(TracksProperty, OrderNumberingFrameAndScaleChangeNothing) {
  const Query query = Make(Tracked(Layout::kScattered), 1);
  const Pose motion{Eigen::AngleAxisd(1, Eigen::Vector3d::UnitY()).toRotationMatrix(),
                    {5e5, 4e6, 9}};
  Query changed = Transform(query, motion, 50);
  std::reverse(changed.problem.matches.begin(), changed.problem.matches.end());
  for (Match& match : changed.problem.matches) match.query_keypoint = 1000 - match.query_keypoint;
  const Result result = EstimatePose(query.problem);
  ASSERT_TRUE(result.Accepted() && query.IsRight(result)) << result.reason;
  EXPECT_NEAR(changed.CenterError(EstimatePose(changed.problem)), query.CenterError(result), 1e-6);
}

}  // namespace
}  // namespace semigen::queries
