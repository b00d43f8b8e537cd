// What the estimator refuses, and why.

#include <gtest/gtest.h>

#include "semigen/estimators/estimator.h"
#include "support/queries.h"

namespace semigen::queries {
namespace {

void ExpectVerdict(const Recipe& recipe, Verdict verdict, int trials) {
  for (int seed = 0; seed < trials; ++seed) {
    const Result result = EstimatePose(Make(recipe, seed).problem);
    EXPECT_STREQ(Name(result.verdict), Name(verdict)) << seed << ": " << result.reason;
    EXPECT_FALSE(result.reason.empty());
  }
}

TEST(Acceptance, TwentyRandomMatchesToASecondReferenceFixNoScale) {
  Recipe recipe;
  recipe.matches = {2000, 20};
  recipe.random_references = {1};
  for (const double relief : {0, 3}) {
    recipe.relief = relief;
    ExpectVerdict(recipe, Verdict::kDistanceUndetermined, 50);
  }
}

TEST(Acceptance, ReferencesAtOneCentreFixNoScale) {
  Recipe recipe;
  recipe.layout = Layout::kOneSpot;
  for (const double relief : {0, 3}) {
    recipe.relief = relief;
    ExpectVerdict(recipe, Verdict::kDistanceUndetermined, 30);
  }
}

TEST(Acceptance, CentresInLineFixNoScaleWithoutAPlane) {
  Recipe recipe;
  recipe.layout = Layout::kStrip;
  recipe.relief = 3;
  for (const int count : {100, 2000}) {
    recipe.matches = {count, count, count};
    ExpectVerdict(recipe, Verdict::kDistanceUndetermined, 30);
  }
}

TEST(Acceptance, APlaneFacingTheCameraFixesNoFocalLength) {
  Recipe recipe;
  recipe.wobble_deg = 0;
  recipe.focal_guess = 1.3;
  for (const int count : {100, 2000}) {
    recipe.matches = {count, count, count};
    ExpectVerdict(recipe, Verdict::kFocalUndetermined, 20);
  }
}

TEST(Acceptance, RandomMatchesAgreeOnNothing) {
  Recipe recipe;
  recipe.matches = {60, 60, 60};
  recipe.random_references = {0, 1, 2};
  ExpectVerdict(recipe, Verdict::kTooFewInliers, 3);
}

TEST(Acceptance, TooFewMatches) {
  Recipe recipe;
  recipe.matches = {7, 7};
  ExpectVerdict(recipe, Verdict::kTooFewMatches, 1);
  EXPECT_EQ(EstimatePose({}).verdict, Verdict::kTooFewMatches);
}

TEST(Acceptance, APureRotationIsNeverRegisteredAwayFromItsReference) {
  Recipe recipe;
  recipe.matches = {300, 300};
  recipe.relief = 3;
  for (int seed = 0; seed < 20; ++seed) {
    // The first reference's matches are replaced by the query's own rays, turned.
    Query query = Make(recipe, seed);
    minimal::Random random(seed);
    const Pose turned =
        Pose::FromCenter(LookingDown(10, 4, &random), query.cam_from_world.Center());
    query.problem.references[0].cam_from_world = turned;
    for (Match& match : query.problem.matches) {
      if (match.reference_index != 0) continue;
      match.reference.direction =
          turned.rotation * query.cam_from_world.rotation.transpose() * match.query.direction +
          random.InCube(1e-3);
    }
    const Result result = EstimatePose(query.problem);
    EXPECT_TRUE(!result.Accepted() || query.IsRight(result)) << seed << ": " << result.reason;
  }
}

// Two of the references stand at a copy of the scene, 30 away.
Query RepeatedScene(int true_matches, int false_matches, int seed) {
  Recipe recipe;
  recipe.matches = {true_matches, true_matches, false_matches, false_matches};
  Query query = Make(recipe, seed);
  for (const int r : {2, 3}) {
    Pose& pose = query.problem.references[r].cam_from_world;
    pose = Pose::FromCenter(pose.rotation, pose.Center() + Eigen::Vector3d(0, 0, 30));
  }
  return query;
}

TEST(Acceptance, ARepeatedSceneIsAmbiguousUnlessOneCopyFarOutweighsTheOther) {
  for (int seed = 0; seed < 20; ++seed) {
    EXPECT_FALSE(EstimatePose(RepeatedScene(200, 180, seed).problem).Accepted()) << seed;
    const Query query = RepeatedScene(600, 40, seed);
    const Result result = EstimatePose(query.problem);
    EXPECT_TRUE(result.Accepted()) << seed << ": " << result.reason;
    EXPECT_LT(query.CenterError(result), 0.01) << seed;
  }
}

TEST(Acceptance, PointsThatAreElsewhereContradictThePose) {
  Recipe recipe;
  recipe.relief = 3;
  recipe.num_points = 20;
  Query query = Make(recipe, 0);
  const Eigen::Vector3d center = query.problem.references[0].cam_from_world.Center();
  for (Match& match : query.problem.matches) {
    if (match.point) match.point = center + 1.5 * (*match.point - center);
  }
  EXPECT_EQ(EstimatePose(query.problem).verdict, Verdict::kContradictsPoints);
}

// tests/benchmarks/verdict_benchmark.cc runs 10,000.
TEST(Acceptance, RefusesHopelessQueries) {
  for (int seed = 0; seed < 100; ++seed) {
    const Result result = EstimatePose(MakeHopeless(seed).problem);
    EXPECT_FALSE(result.Accepted()) << seed << ": " << result.reason;
  }
}

}  // namespace
}  // namespace semigen::queries
